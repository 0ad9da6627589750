"""A billion u64 keys are built in 1 GiB, about as fast for each key as a tenth of them."""

from collections.abc import Sequence

from large import keys, report
from large.bench import FILTER_RATE, Bench, Build
from large.report import Goal

BUDGET_MIB = 1024


def build_and_check(bench: Bench, kind: str, count: int) -> Build:
    options = f"--kind={kind} --key-type=u64 --format=lines"
    build = bench.build(keys.integer_lines(count), count, options, BUDGET_MIB)
    sample = keys.sample(count, 5000 if bench.trial else 1_000_000)
    members, others = (keys.decimal_lines(keys.integers(numbers)) for numbers in sample)
    bench.check_membership(build, members, others, FILTER_RATE if kind == "filter" else 0)
    return build


def run(bench: Bench, kinds: Sequence[str] = ("set", "filter")) -> None:
    count = 120_000 if bench.trial else 1_000_000_000
    report.heading(f"{count:,} u64 keys in a budget of 1 GiB")
    rows, goals = [], []
    for kind in kinds:
        tenth = build_and_check(bench, kind, count // 10)
        whole = build_and_check(bench, kind, count)
        rows += [[kind, *report.build_cells(build)] for build in (tenth, whole)]
        goals += [
            Goal(f"{kind}, MiB of anonymous memory", "≤", BUDGET_MIB, whole.peak_mib),
            Goal(f"{kind}, time a key over a tenth's", "≤", 1.5, whole.ns_a_key / tenth.ns_a_key),
        ]
    report.table(["Kind", *report.BUILD_COLUMNS], rows)
    report.goals(goals, bench.trial)
