"""A set that is eight times its container's memory is served from disk, and leaves a small set beside it fast."""

import json
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from large import keys, probe, report
from large.bench import MIB, Bench
from large.container import contained_server, drop_from_page_cache
from large.report import Goal, figure, spread
from large.server import Server, store, wait_until

LIMIT_MIB = 128
PACKED = "application/vnd.setstone.packed"


@dataclass
class Workload:
    title: str
    connections: int
    batch_keys: int
    keys_a_second: list[float] = field(default_factory=list)
    # These are of the lookups in the small set.
    delays_ms: list[float] = field(default_factory=list)


def send_batches(server: Server, count: int, batch_keys: int, deadline: float) -> int:
    """Returns how many keys were answered. Every batch is new, and half of its keys are members."""
    rng = np.random.default_rng()
    connection = server.connect()
    answered = 0
    while time.monotonic() < deadline:
        numbers = rng.integers(2 * count, size=batch_keys, dtype=np.uint64)
        body = keys.integers(numbers).astype("<u8").tobytes()
        connection.request("POST", "/sets/large/contains", body, {"Content-Type": PACKED, "Accept": PACKED})
        reply = connection.getresponse()
        bits = reply.read()
        assert reply.status == 200, bits
        assert bits == np.packbits(numbers < count, bitorder="little").tobytes(), "a batch has a wrong answer"
        answered += batch_keys
    connection.close()
    return answered


def take_turn(server: Server, workload: Workload, count: int, seconds: float) -> None:
    with probe.probing(server, workload.delays_ms), ThreadPoolExecutor(workload.connections) as threads:
        started = time.monotonic()
        senders = [
            threads.submit(send_batches, server, count, workload.batch_keys, started + seconds)
            for _ in range(workload.connections)
        ]
        answered = sum(sender.result() for sender in senders)
        workload.keys_a_second.append(answered / (time.monotonic() - started))


def fio_reads_a_second(file: Path, seconds: float) -> float:
    options = "--name=reads --readonly --rw=randread --bs=4k --direct=1 --ioengine=libaio --iodepth=32 --randrepeat=0"
    timing = ["--time_based", f"--runtime={1000 * seconds:.0f}ms"]
    command = ["fio", *options.split(), *timing, f"--filename={file.name}", "--output-format=json"]
    return float(json.loads(subprocess.check_output(command, cwd=file.parent))["jobs"][0]["read"]["iops"])


def cached_mib(file: Path) -> float:
    return int(subprocess.check_output(["fincore", "--bytes", "--noheadings", "--output=RES", file])) / MIB


def store_sets(bench: Bench, data: Path, count: int) -> Path:
    """Returns the file of the large set."""
    for name, size in [("large", count), (probe.SET, probe.KEYS)]:
        build = bench.build(keys.integer_lines(size), size, "--key-type=u64 --format=lines", budget_mib=1024)
        store(bench, data, name, build.file)
    return max((path for path in data.rglob("*") if path.is_file()), key=lambda path: path.stat().st_size)


def p99(delays_ms: list[float]) -> float:
    return float(np.percentile(delays_ms, 99))


def delay_cells(delays_ms: list[float]) -> list[str]:
    return [f"{len(delays_ms):,}", *map(figure, [statistics.median(delays_ms), p99(delays_ms), max(delays_ms)])]


def run(bench: Bench) -> None:
    count, rounds, seconds = (100_000, 1, 0.2) if bench.trial else (125_000_000, 3, 5.0)
    data = bench.folder / "data"
    file = store_sets(bench, data, count)
    file_mib = file.stat().st_size / MIB
    workloads = [
        Workload("1 connection, 10,000 keys a batch", 1, 10_000),
        Workload("8 connections, 1,000 keys a batch", 8, 1000),
    ]
    starting_ms: list[float] = []
    idle_ms: list[float] = []
    reads_a_second = []

    with contained_server(bench, data, LIMIT_MIB) as server:
        started = time.monotonic()
        with probe.probing(server, starting_ms):
            wait_until(lambda: server.answers(f"/sets/{probe.SET}/contains/0"), "the small set answers")
            small_seconds = time.monotonic() - started
            wait_until(lambda: server.answers("/readyz"), "the server is ready")
            wait_until(lambda: server.answers("/sets/large/contains/0"), "the large set answers")
            large_seconds = time.monotonic() - started
        with probe.probing(server, idle_ms):
            time.sleep(seconds)
        for _ in range(rounds):
            reads_a_second.append(fio_reads_a_second(file, seconds))
            for workload in workloads:
                drop_from_page_cache(file)
                take_turn(server, workload, count, seconds)
                assert cached_mib(file) <= LIMIT_MIB, "more of the file is in memory than the container may hold"

    report.heading(f"{count:,} u64 keys in a file of {figure(file_mib)} MiB, served in {LIMIT_MIB} MiB")
    print(f"The small set answered after {figure(small_seconds)} s, and the large after {figure(large_seconds)} s.\n")
    rates = [["fio, random reads of 4 KiB at depth 32", spread(reads_a_second)]]
    rates += [[workload.title, spread(workload.keys_a_second)] for workload in workloads]
    report.table(["Contender", "Reads or keys a second"], rates)
    delays = [["The large set is checked at start-up", *delay_cells(starting_ms)], ["Nothing", *delay_cells(idle_ms)]]
    delays += [[workload.title, *delay_cells(workload.delays_ms)] for workload in workloads]
    report.table(["Meanwhile", "Lookups in the small set", "p50, ms", "p99, ms", "Slowest, ms"], delays)

    goals = [Goal("The file's size over the container's memory", "≥", 8, file_mib / LIMIT_MIB)]
    for workload in workloads:
        ratio = statistics.median(workload.keys_a_second) / statistics.median(reads_a_second)
        goals += [
            Goal(f"{workload.title}: keys over fio's reads", "≥", 1 / 3, ratio),
            Goal(f"{workload.title}: the small set's p99, ms", "≤", 10, p99(workload.delays_ms)),
        ]
    report.goals(goals, bench.trial)
