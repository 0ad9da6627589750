"""Starts servers as processes of this machine, and talks to them."""

import re
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

from large.bench import Bench

PATIENCE_SECONDS = 300


@dataclass
class Server:
    host: str
    port: int
    pid: int

    def connect(self) -> HTTPConnection:
        return HTTPConnection(self.host, self.port, timeout=PATIENCE_SECONDS)

    def answers(self, path: str) -> bool:
        connection = self.connect()
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except ConnectionError:
            assert Path(f"/proc/{self.pid}/exe").exists(), "the server has ended"
            return False
        finally:
            connection.close()

    def cpu_seconds(self) -> float:
        # This is the clock that clock_getcpuclockid(3) names.
        return time.clock_gettime(~self.pid << 3 | 2)


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)


@contextmanager
def running(command: Sequence[str], environment: Mapping[str, str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, env=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serve(bench: Bench, data: Path, settings: Mapping[str, str] = {}, launcher: Sequence[str] = ()) -> Iterator[Server]:
    log = bench.folder / "server.log"
    command = [*launcher, str(bench.binary), "serve", "--listen=127.0.0.1:0", f"--data={data}"]
    with running(command, {**bench.environment, **settings}, log) as process:
        while not (listening := re.search(r"listening on http://127.0.0.1:(\d+)\s", log.read_text())):
            assert process.poll() is None, log.read_text()
            time.sleep(0.01)
        server = Server("127.0.0.1", int(listening[1]), process.pid)
        wait_until(lambda: server.answers("/readyz"), "the server is ready")
        yield server


def store(bench: Bench, data: Path, name: str, file: Path) -> None:
    """Moves a dictionary file into a data folder, as the set `name`."""
    with serve(bench, data) as server:
        bench.setstone("push", "--json", f"--url=http://{server.host}:{server.port}", name, file)
    file.unlink()
