#!/usr/bin/env python3
"""Compares the cost of lookups in two setstone binaries, and prints a Markdown table. It needs Linux."""

import argparse
import json
import os
import random
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from itertools import cycle
from pathlib import Path

ACCESS_KEY = "a-key-for-the-benchmark"
GOAL_PERCENT = 3
# The machine's speed changes within a second, so the two take many short turns.
TURN_SECONDS = 0.05
# One process can be a little faster than another of the same binary, by where its memory lies. So both are started
# afresh for each session, and the confidence interval comes from the differences between sessions.
SESSIONS = 12
# Student's t for 95% and SESSIONS - 1 degrees of freedom.
T_95 = 2.201


@dataclass
class Workload:
    title: str
    connections: int
    # Whole requests, each with the body that its reply must have. They are made beforehand, to keep the client cheap.
    script: list[tuple[bytes, bytes]]


@dataclass
class Turn:
    """Seconds for each request."""

    cpu: float
    wall: float


def key(number: int) -> str:
    return f"{number * 0x9E3779B97F4A7C15 % 2**64:016x}"


def label(number: int) -> str:
    return f"label-{number % 1000}"


def compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def make_workloads(keys: int) -> list[Workload]:
    """Half of the keys that they ask for are members."""
    rng = random.Random(1)
    head = f"HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {ACCESS_KEY}\r\n"
    ending = {"exact": True, "version": 1}

    def single(pick: int) -> tuple[bytes, bytes]:
        request = f"GET /sets/words/contains/{key(pick)} {head}\r\n"
        return request.encode(), compact({"key": key(pick), "contains": pick < keys, **ending})

    def batch(route: str, size: int) -> tuple[bytes, bytes]:
        picks = rng.choices(range(2 * keys), k=size)
        body, found = compact([key(pick) for pick in picks]), [pick < keys for pick in picks]
        request = f"POST /sets/{route} {head}content-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n"
        if route.endswith("contains"):
            return request.encode() + body, compact({"contains": found, **ending})
        values = [label(pick) if pick < keys else None for pick in picks]
        return request.encode() + body, compact({"found": found, "values": values, **ending})

    batches = keys // 2000
    return [
        Workload("One key", 50, [single(rng.randrange(2 * keys)) for _ in range(keys // 10)]),
        Workload("`contains`, 1,000 keys", 8, [batch("words/contains", 1000) for _ in range(batches)]),
        Workload("`values`, 1,000 keys", 8, [batch("labels/values", 1000) for _ in range(batches)]),
        Workload("`contains`, 100,000 keys", 2, [batch("words/contains", 100_000) for _ in range(1 + batches // 100)]),
    ]


@dataclass
class Server:
    pid: int
    port: int

    def put(self, name_and_options: str, body: bytes) -> None:
        connection = HTTPConnection("127.0.0.1", self.port)
        connection.request("PUT", f"/sets/{name_and_options}", body, {"Authorization": f"Bearer {ACCESS_KEY}"})
        reply = connection.getresponse()
        assert reply.status == 201, reply.read()
        connection.close()

    def is_ready(self) -> bool:
        connection = HTTPConnection("127.0.0.1", self.port)
        connection.request("GET", "/readyz")
        with connection.getresponse() as reply:
            return reply.status == 200

    def cpu_seconds(self) -> float:
        # This is the clock that clock_getcpuclockid(3) names. It counts nanoseconds, and threads that have ended too.
        return time.clock_gettime(~self.pid << 3 | 2)


@contextmanager
def serve(binary: Path, data: Path, core: int) -> Iterator[Server]:
    log = data.with_suffix(".log")
    command = ["taskset", "--cpu-list", str(core), str(binary), "serve", "--listen", "127.0.0.1:0", "--data", str(data)]
    environment = {"PATH": os.defpath, "SETSTONE_ADMIN_KEY": ACCESS_KEY}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, env=environment) as process:
        try:
            while not (listening := re.search(r"listening on http://127.0.0.1:(\d+)\s", log.read_text())):
                assert process.poll() is None, log.read_text()
                time.sleep(0.01)
            server = Server(process.pid, int(listening[1]))
            while not server.is_ready():
                time.sleep(0.01)
            yield server
        finally:
            process.terminate()


def expect(connection: socket.socket, body: bytes) -> None:
    received = connection.recv(1 << 16)
    while not received.endswith(body):
        head, blank_line, arrived = received.partition(b"\r\n\r\n")
        assert not blank_line or (head.startswith(b"HTTP/1.1 200") and len(arrived) < len(body)), received[:500]
        more = connection.recv(1 << 20)
        assert more, "the server closed the connection"
        received += more


def take_turns(server: Server, workload: Workload, stack: ExitStack) -> Iterator[Turn]:
    """In each turn, every connection has one request waiting at all times."""
    address, script = ("127.0.0.1", server.port), cycle(workload.script)
    connections = [stack.enter_context(socket.create_connection(address)) for _ in range(workload.connections)]
    for connection in connections:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        cpu, start, requests = server.cpu_seconds(), time.perf_counter(), 0
        awaited = [b""] * len(connections)
        while time.perf_counter() < start + TURN_SECONDS or not requests:
            for at, connection in enumerate(connections):
                if awaited[at]:
                    expect(connection, awaited[at])
                request, awaited[at] = next(script)
                connection.sendall(request)
            requests += len(connections)
        for connection, body in zip(connections, awaited, strict=True):
            expect(connection, body)
        yield Turn((server.cpu_seconds() - cpu) / requests, (time.perf_counter() - start) / requests)


def race(servers: list[Server], workload: Workload, seconds: float) -> list[tuple[Turn, Turn]]:
    """Gives neighbouring turns of the two servers. Each goes first in every other pair."""
    with ExitStack() as stack:
        before, after = (take_turns(server, workload, stack) for server in servers)
        next(before), next(after)
        pairs: list[tuple[Turn, Turn]] = []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or not pairs:
            first, second, third, fourth = next(before), next(after), next(after), next(before)
            pairs += [(first, second), (fourth, third)]
        return pairs


def change(ratios_by_session: list[list[float]]) -> tuple[float, float]:
    """In percent: the mean of the sessions' medians, and the half width of its confidence interval."""
    percents = [100 * (statistics.median(ratios) - 1) for ratios in ratios_by_session]
    return statistics.mean(percents), T_95 * statistics.stdev(percents) / len(percents) ** 0.5


def row(title: str, sessions: list[list[tuple[Turn, Turn]]]) -> str:
    cpu, cpu_margin = change([[after.cpu / before.cpu for before, after in pairs] for pairs in sessions])
    rate, rate_margin = change([[before.wall / after.wall for before, after in pairs] for pairs in sessions])
    sides = [[pair[side] for pairs in sessions for pair in pairs] for side in (0, 1)]
    costs = [(cpu, cpu_margin), (-rate, rate_margin)]
    verdict = "within the noise"
    if all(cost + margin < GOAL_PERCENT for cost, margin in costs):
        verdict = "yes"
    elif any(cost - margin >= GOAL_PERCENT for cost, margin in costs):
        verdict = "**no**"
    cells = [
        title,
        " → ".join(f"{1e6 * statistics.median(turn.cpu for turn in turns):.1f}" for turns in sides),
        f"{cpu:+.1f} ± {cpu_margin:.1f}",
        " → ".join(f"{1 / statistics.median(turn.wall for turn in turns):.0f}" for turns in sides),
        f"{rate:+.1f} ± {rate_margin:.1f}",
        f"{100 * statistics.median(turn.cpu / turn.wall for turn in sides[1]):.0f}",
        verdict,
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", metavar="BEFORE", type=Path)
    parser.add_argument("after", metavar="AFTER", type=Path)
    parser.add_argument("--seconds", type=float, default=100, help="how long to measure in all (default: 100)")
    parser.add_argument("--trial", action="store_true", help="only check that it runs, briefly and on few keys")
    arguments = parser.parse_args()
    keys, sessions, seconds = (4000, 2, 0) if arguments.trial else (1_000_000, SESSIONS, arguments.seconds)
    binaries = [arguments.before.resolve(), arguments.after.resolve()]
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])

    workloads = make_workloads(keys)
    words = "".join(f"{key(number)}\n" for number in range(keys)).encode()
    labels = "".join(f"{key(number)},{label(number)}\n" for number in range(keys)).encode()
    results: dict[str, list[list[tuple[Turn, Turn]]]] = {workload.title: [] for workload in workloads}
    for _ in range(sessions):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            servers = [stack.enter_context(serve(binaries[side], folder / str(side), cores[-1])) for side in (0, 1)]
            for server in servers:
                server.put("words", words)
                server.put("labels?kind=map&format=csv&header=false", labels)
            for workload in workloads:
                results[workload.title].append(race(servers, workload, seconds / sessions / len(workloads)))

    print(f"Sets of {keys:,} keys of 16 bytes. The servers share one core, and the client has another.\n")
    print("| Request | CPU time, µs | Change, % | Requests a second | Change, % | Server busy, % |", end="")
    print(f" Costs under {GOAL_PERCENT}% |\n| --- |{' ---: |' * 6}")
    for title, measured in results.items():
        print(row(title, measured))


if __name__ == "__main__":
    main()
