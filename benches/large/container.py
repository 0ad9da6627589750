"""Runs the binary in a container with a memory limit, Docker's default permissions and no tuning."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from large.bench import Bench
from large.server import Server

# The image is empty. It borrows this machine's libraries, so that the binary need not be a static one.
LIBRARIES = [f"--volume={path}:{path}:ro" for path in ("/lib", "/lib64") if Path(path).exists()]
EMPTY_ARCHIVE = bytes(1024)
USER = os.getuid() or 65532


def docker(*arguments: str, stdin: bytes = b"") -> str:
    return subprocess.run(["docker", *arguments], input=stdin, stdout=subprocess.PIPE, check=True).stdout.decode()


def drop_from_page_cache(file: Path) -> None:
    with file.open("rb") as opened:
        os.fsync(opened.fileno())
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def contained_server(bench: Bench, data: Path, limit_mib: int) -> Iterator[Server]:
    """Yields as soon as the process runs, which is before the server is ready."""
    name = f"setstone-large-{os.getpid()}"
    binary = Path(shutil.copy(bench.binary, bench.folder / "setstone"))
    binary.chmod(0o755)
    # A page counts towards the limit only if the container was the first to read it.
    for path in [binary, data, *data.rglob("*")]:
        os.chown(path, USER, -1)
        if path.is_file():
            drop_from_page_cache(path)

    options = [f"--name={name}", f"--network={name}", f"--user={USER}", "--pull=never", *LIBRARIES]
    options += [f"--memory={limit_mib}m", f"--memory-swap={limit_mib}m"]
    options += [f"--volume={binary}:/setstone:ro", f"--volume={data}:/data"]
    command = ["/setstone", "serve", "--open", "--listen=0.0.0.0:8080", "--data=/data"]
    with ExitStack() as cleanup:
        docker("import", "-", name, stdin=EMPTY_ARCHIVE)
        cleanup.callback(docker, "rmi", name)
        docker("network", "create", "--internal", name)
        cleanup.callback(docker, "network", "rm", name)
        docker("create", *options, name, *command)
        cleanup.callback(docker, "rm", "--force", name)
        try:
            docker("start", name)
            template = "{{.State.Pid}} {{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
            pid, host = docker("inspect", "--format", template, name).split()
            yield Server(host, 8080, int(pid))
        except Exception:
            print(docker("inspect", "--format", "{{json .State}}", name), file=sys.stderr)
            print(docker("logs", "--tail=10", name), file=sys.stderr)
            raise
