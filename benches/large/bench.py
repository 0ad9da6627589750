"""Runs the binary's commands: a measured build, and the checks of the file that it writes."""

import fcntl
import json
import math
import os
import re
import subprocess
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20
FILTER_RATE = 1 / 256
MEMORY_SAMPLE_SECONDS = 0.005


@dataclass
class Build:
    file: Path
    keys: int
    file_bytes: int
    seconds: float
    peak_mib: float
    # The processor time that making and sending the keys took, over the time of the build.
    generator_busy: float

    @property
    def ns_a_key(self) -> float:
        return 1e9 * self.seconds / self.keys

    @property
    def bits_a_key(self) -> float:
        return 8 * self.file_bytes / self.keys


@dataclass
class Bench:
    binary: Path
    # This is removed when the suite ends.
    folder: Path
    trial: bool

    @property
    def environment(self) -> dict[str, str]:
        """Keeps the user's own settings away from the binary."""
        return {"PATH": os.defpath, "TMPDIR": str(self.folder)}

    def setstone(self, *arguments: str | Path, stdin: bytes = b"") -> bytes:
        command = [self.binary, *arguments]
        return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, env=self.environment, check=True).stdout

    def build(self, chunks: Iterable[bytes], keys: int, options: str, budget_mib: int) -> Build:
        """Sends `chunks` through a pipe, and checks that the set has that many `keys`. It replaces the last build."""
        file = self.folder / "built.setstone"
        file.unlink(missing_ok=True)
        command = [str(self.binary), "build", "-", "--json", f"--output={file}", f"--memory={budget_mib}MiB"]
        started, cpu_before = time.monotonic(), time.thread_time()
        with (
            ThreadPoolExecutor() as threads,
            subprocess.Popen(
                command + options.split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self.environment
            ) as process,
        ):
            try:
                peak_mib = threads.submit(watch_memory, process.pid)
                description = feed(process, chunks)
            finally:
                process.kill()
        seconds = time.monotonic() - started
        generator_busy = (time.thread_time() - cpu_before) / seconds
        assert process.returncode == 0, f"the build of {keys} keys with '{options}' failed: {description.decode()}"
        assert json.loads(description)["keys"] == keys, description
        return Build(file, keys, file.stat().st_size, seconds, peak_mib.result(), generator_busy)

    def verify(self, build: Build) -> None:
        report = json.loads(self.setstone("verify", "--json", build.file))
        assert report["ok"] and report["keys"] == build.keys, report

    def ask(self, build: Build, lines: bytes) -> list[bytes]:
        answers = self.setstone("query", "--format=lines", build.file, stdin=lines).splitlines()
        assert len(answers) == lines.count(b"\n") > 0, "not every key was answered"
        return answers

    def check_membership(self, build: Build, members: bytes, others: bytes, fp_rate: float = 0) -> None:
        """A filter may accept `fp_rate` of the others, give or take five standard deviations."""
        assert set(self.ask(build, members)) == {b"true"}, "a member was not found"
        answers = self.ask(build, others)
        accepted, expected = len(answers) - answers.count(b"false"), fp_rate * len(answers)
        assert abs(accepted - expected) <= 5 * math.sqrt(expected), f"{accepted} of {len(answers)} non-members passed"

    def check_values(self, build: Build, members: bytes, values: Sequence[bytes], others: bytes) -> None:
        assert self.ask(build, members) == list(values), "a member has the wrong value"
        assert set(self.ask(build, others)) == {b"null"}, "a non-member has a value"


def feed(process: subprocess.Popen[bytes], chunks: Iterable[bytes]) -> bytes:
    """Sends the input, waits for the process to end, and returns its output."""
    assert process.stdin
    fcntl.fcntl(process.stdin, fcntl.F_SETPIPE_SZ, MIB)
    # A build that stops reading explains why, and its exit code is checked.
    with suppress(BrokenPipeError):
        process.stdin.writelines(chunks)
    return process.communicate()[0]


def watch_memory(pid: int) -> float:
    """Returns the most anonymous memory that the process was seen with, in MiB, once it has ended."""
    peak_kib = 0
    with suppress(FileNotFoundError, ProcessLookupError):
        while found := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            peak_kib = max(peak_kib, int(found[1]))
            time.sleep(MEMORY_SAMPLE_SECONDS)
    return peak_kib / 1024
