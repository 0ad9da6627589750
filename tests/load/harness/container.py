"""A container of the image with 1 GiB of memory, on a network that leads only to this machine."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from harness import http1
from harness.waiting import wait_until

NETWORK = f"setstone-load-{os.getpid()}"
LIMIT = ["--memory=1g", "--memory-swap=1g"]
# As this user, the process can be looked at in /proc, and its files can be removed.
USER = os.getuid() or 65532
# The image holds no other program, so one that needs a shell or dd borrows this machine's.
BORROW_PROGRAMS = [f"--volume={path}:{path}:ro" for path in ("/usr", "/bin", "/lib", "/lib64") if Path(path).exists()]
# The folder for temporary files may be in memory, where the sets would count towards the limit.
SCRATCH = Path(__file__).resolve().parents[3] / "target"


def docker(*arguments: str) -> str:
    return subprocess.run(["docker", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def check_that_the_limit_holds(image: str) -> None:
    """Without this, a machine that ignores the limit would pass every load."""

    def fill(size: str) -> int:
        options = ["--rm", "--pull=never", "--network=none", *LIMIT, *BORROW_PROGRAMS, "--entrypoint=/bin/dd"]
        arguments = ["if=/dev/zero", "of=/dev/null", f"bs={size}", "count=1", "iflag=fullblock", "status=none"]
        return subprocess.run(["docker", "run", *options, image, *arguments]).returncode

    assert fill("16M") == 0, "cannot run dd in a container"
    assert fill("1100M") == 128 + signal.SIGKILL, "Docker does not enforce memory limits on this machine"


@contextmanager
def test_bed(image: str) -> Iterator[None]:
    """Prepares this process and the network for containers."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    check_that_the_limit_holds(image)
    docker("network", "create", "--internal", NETWORK)
    try:
        yield
    finally:
        docker("network", "rm", NETWORK)


class Container:
    def __init__(self, image: str) -> None:
        self._image = image
        self._exists = False
        self.address = ("", 8080)
        self.process = Path()
        # The container sees this folder as /mnt, and the one inside it as /data.
        self.folder = Path(tempfile.mkdtemp(prefix="load-", dir=SCRATCH))
        self._name = f"setstone-{self.folder.name}"
        self.folder.chmod(0o755)
        self.data = self.folder / "data"
        self.data.mkdir()
        os.chown(self.data, USER, -1)

    def __enter__(self) -> "Container":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure and self._exists:
            print(f"--- the container: {self._state()}. The end of its log:", file=sys.stderr)
            print(*(line[:300] for line in self.log().splitlines()[-10:]), sep="\n", file=sys.stderr)
        self._remove()
        shutil.rmtree(self.folder)

    def start(self, *options: str, data: str = "", command: Sequence[str] = ()) -> None:
        """`options` are for `docker run`, and `data` is one that mounts something else at /data."""
        self._remove()
        fixed = [
            f"--name={self._name}",
            f"--network={NETWORK}",
            f"--user={USER}",
            "--read-only",
            "--cap-drop=ALL",
            *LIMIT,
        ]
        fixed += ["--pull=never", "--no-healthcheck", "--env=SETSTONE_OPEN=true", f"--volume={self.folder}:/mnt"]
        self._exists = True
        docker("run", "--detach", *fixed, data or f"--volume={self.data}:/data", *options, self._image, *command)
        self.check_alive()
        pid, host = self._inspect("{{.State.Pid}} {{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}").split()
        self.address, self.process = (host, 8080), Path("/proc", pid)
        wait_until(self._is_ready, "the server is ready")

    def stop(self) -> None:
        docker("stop", "--time=30", self._name)
        assert self._inspect("{{.State.ExitCode}}") == "0", f"the server did not stop cleanly: {self._state()}"

    def hang_up(self) -> None:
        os.kill(int(self.process.name), signal.SIGHUP)

    def check_alive(self) -> None:
        """The container has no restart policy, so one that runs has never died."""
        assert self._inspect("{{.State.Running}} {{.State.OOMKilled}}") == "true false", self._state()

    def log(self) -> str:
        return subprocess.run(["docker", "logs", self._name], capture_output=True, text=True, errors="replace").stderr

    def status(self, name: str) -> int:
        """A figure of the process, such as `Threads`, or `RssAnon` in KiB."""
        lines = (self.process / "status").read_text().splitlines()
        return int(dict(line.split(":", 1) for line in lines)[name].split()[0])

    def request(self, method: str, path: str, body: http1.Body = b"", headers: http1.Headers = {}) -> http1.Reply:
        return http1.request(self.address, method, path, body, headers)

    def _is_ready(self) -> bool:
        try:
            return self.request("GET", "/readyz").ok
        except OSError:
            self.check_alive()
            return False

    def _state(self) -> str:
        return self._inspect("{{.State.Status}}, exit code {{.State.ExitCode}}, out of memory: {{.State.OOMKilled}}")

    def _inspect(self, template: str) -> str:
        return docker("inspect", "--format", template, self._name)

    def _remove(self) -> None:
        if self._exists:
            subprocess.run(["docker", "rm", "--force", "--volumes", self._name], stdout=subprocess.DEVNULL)
        self._exists = False
