"""100 million hashes with counts are built in 1 GiB into a file of nearly the least size, and served as ranges."""

from collections.abc import Mapping

from large import keys, ranges, report
from large.bench import Bench, Build
from large.passwords import PasswordList
from large.report import Goal, figure
from large.server import store

BUDGET_MIB = 1024
OPTIONS = "--format=pwned --engine=compact"
SAMPLE_PREFIXES = 2000


def check_counts(bench: Bench, build: Build, bodies: Mapping[str, bytes]) -> None:
    prefixes = list(bodies)[:: max(1, len(bodies) // SAMPLE_PREFIXES)]
    entries = [(prefix.encode() + line).split(b":") for prefix in prefixes for line in bodies[prefix].splitlines()]
    members = b"".join(digits + b"\n" for digits, _ in entries)
    others = keys.hex_lines(keys.numbers(0, len(entries)), 40)
    bench.check_values(build, members, [count for _, count in entries], others)


def run(bench: Bench, with_ranges: bool = True) -> None:
    passwords = PasswordList(60_000, 200) if bench.trial else PasswordList(100_000_000, 16_000)
    build = bench.build(passwords.chunks(), passwords.count, OPTIONS, BUDGET_MIB)
    check_counts(bench, build, passwords.ranges)

    hash_bits, count_bits = passwords.least_hash_bits(), passwords.least_count_bits()
    report.heading(f"{passwords.count:,} hashes with counts in a budget of 1 GiB")
    print(f"The least size is {hash_bits:.1f} bits for a hash and {figure(count_bits)} for its count.\n")
    report.table(["Engine", *report.BUILD_COLUMNS], [["compact", *report.build_cells(build)]])
    goals = [
        Goal("MiB of anonymous memory", "≤", BUDGET_MIB, build.peak_mib),
        Goal("Size above the least, %", "≤", 10, 100 * (build.bits_a_key / (hash_bits + count_bits) - 1)),
    ]
    report.goals(goals, bench.trial)

    if with_ranges:
        data = bench.folder / "data"
        store(bench, data, "passwords", build.file)
        ranges.compare(bench, data, "passwords", passwords.ranges)
