"""Inputs that are hard to split into parts are built in a small budget, in time that grows in line with their size."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from large import aimed, keys, report
from large.bench import FILTER_RATE, Bench, Build
from large.keys import Words
from large.report import Goal

SAMPLE_KEYS = 100_000
SAMPLE_BYTES = 20_000_000

# This builds and checks an input of the given size, in the given budget.
Builder = Callable[[int, int], Build]


@dataclass
class Case:
    name: str
    title: str
    # This makes what both sizes share, such as keys that take long to find. It is given the full size.
    prepare: Callable[[Bench, int], Builder]
    size: int
    trial_size: int
    budget_mib: int = 128


def aimed_integers(find: Callable[[int], Words], kind: str, bench: Bench, size: int) -> Builder:
    sample_size = min(size, SAMPLE_KEYS)
    # The keys after the members are just as crowded, and serve as non-members.
    words = find(size + sample_size)
    options = f"--kind={kind} --key-type=u64 --format=lines"

    def build_and_check(count: int, budget_mib: int) -> Build:
        chunks = list(keys.in_blocks(lambda numbers: keys.decimal_lines(words[numbers]), count))
        ordinary = bench.build(keys.integer_lines(count), count, options, budget_mib)
        build = bench.build(chunks, count, options, budget_mib)
        # Crowded keys leave the first level almost empty, which shows in the size of the file.
        assert build.file_bytes > 1.2 * ordinary.file_bytes, "aimed.py no longer matches the hash functions"
        members, others = (keys.decimal_lines(words[numbers]) for numbers in keys.sample(count, sample_size))
        bench.check_membership(build, members, others, FILTER_RATE if kind == "filter" else 0)
        return build

    return build_and_check


def aimed_long_keys(bench: Bench, size: int) -> Builder:
    lines = [aimed.long_line_sharing_top_byte(number, 65_000) for number in range(size + size // 10)]

    def build_and_check(count: int, budget_mib: int) -> Build:
        build = bench.build(lines[:count], count, "--format=lines", budget_mib)
        bench.check_membership(build, b"".join(lines[:count]), b"".join(lines[size:]))
        return build

    return build_and_check


def ordinary_keys(digits: int, options: str, bench: Bench, size: int) -> Builder:
    lines_of = partial(keys.hex_lines, digits=digits)

    def build_and_check(count: int, budget_mib: int) -> Build:
        chunks = keys.in_blocks(lines_of, count, block=500_000 // digits)
        build = bench.build(chunks, count, f"--format=lines {options}", budget_mib)
        members, others = keys.sample(count, min(size, SAMPLE_KEYS, SAMPLE_BYTES // digits))
        bench.check_membership(build, lines_of(members), lines_of(others))
        return build

    return build_and_check


def five_values(bench: Bench, size: int) -> Builder:
    """The size is the length of a value."""
    longest = keys.hex_lines(keys.numbers(0, 5), size).splitlines()

    def build_and_check(length: int, budget_mib: int) -> Build:
        values = [value[:length] for value in longest]
        rows = [b"%d,%s\n" % row for row in enumerate(values)]
        build = bench.build(rows, len(rows), "--kind=map --format=csv --header=false", budget_mib)
        bench.check_values(build, b"0\n1\n2\n3\n4\n", [b'"%s"' % value for value in values], b"5\n6\n")
        return build

    return build_and_check


CASES = [
    Case(
        "byte-set",
        "u64 set, hashes share their top byte",
        partial(aimed_integers, aimed.sharing_top_byte, "set"),
        7_000_000,
        8000,
    ),
    Case(
        "byte-filter",
        "u64 filter, hashes share their top byte",
        partial(aimed_integers, aimed.sharing_top_byte, "filter"),
        7_000_000,
        8000,
    ),
    Case(
        "levels",
        "u64 set, crowded in every level",
        partial(aimed_integers, aimed.crowding_every_level, "set"),
        4_000_000,
        8000,
    ),
    Case("byte-long", "Keys of 65 KB, hashes share their top byte", aimed_long_keys, 2800, 20),
    Case("long", "Keys of 10 KB", partial(ordinary_keys, 10_000, ""), 100_000, 100),
    Case("values", "Five values of 16 MB", five_values, 16_000_000, 100_000),
    Case("many", "Keys of 16 bytes, in 96 MiB", partial(ordinary_keys, 16, ""), 148_000_000, 8000, budget_mib=96),
    Case("ordered", "SHA-1 hashes, ordered", partial(ordinary_keys, 40, "--key-type=hex --ordered"), 50_000_000, 8000),
]


def run(bench: Bench, cases: Sequence[Case] = CASES) -> None:
    report.heading("Skewed and long inputs in a budget of 128 MiB")
    rows, goals = [], []
    for case in cases:
        print(f"skewed/{case.name}", file=sys.stderr)
        size = case.trial_size if bench.trial else case.size
        build_and_check = case.prepare(bench, size)
        quarter = build_and_check(size // 4, case.budget_mib)
        whole = build_and_check(size, case.budget_mib)
        bench.verify(whole)
        rows += [[case.title, *report.build_cells(whole)], ["a quarter of it", *report.build_cells(quarter)]]
        goals += [
            Goal(f"{case.title}: MiB", "≤", case.budget_mib, max(whole.peak_mib, quarter.peak_mib)),
            Goal(f"{case.title}: growth", "≤", 1.5, whole.seconds / (4 * quarter.seconds)),
        ]
    report.table(["Input", *report.BUILD_COLUMNS], rows)
    report.goals(goals, bench.trial)
