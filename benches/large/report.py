"""Prints the results as Markdown."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from large.bench import Build

BUILD_COLUMNS = ["Keys", "Build, s", "ns a key", "Peak anonymous memory, MiB", "Bits a key", "Generator busy, %"]


@dataclass
class Goal:
    measure: str
    relation: Literal["≤", "≥"]
    bound: float
    measured: float

    @property
    def is_met(self) -> bool:
        return self.measured <= self.bound if self.relation == "≤" else self.measured >= self.bound


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def spread(values: Sequence[float]) -> str:
    """The median, with the least and the most."""
    return f"{figure(statistics.median(values))} ({figure(min(values))}–{figure(max(values))})"


def build_cells(build: Build) -> list[str]:
    figures = [build.seconds, build.ns_a_key, build.peak_mib, build.bits_a_key, 100 * build.generator_busy]
    return [f"{build.keys:,}", *map(figure, figures)]


def heading(title: str) -> None:
    print(f"### {title}\n", flush=True)


def table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    rule = ["---", *["---:"] * (len(columns) - 1)]
    for row in [columns, rule, *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def goals(all_goals: Sequence[Goal], trial: bool) -> None:
    def verdict(goal: Goal) -> str:
        if trial:
            return "not judged"
        return "yes" if goal.is_met else "**no**"

    rows = [
        [goal.measure, f"{goal.relation} {goal.bound:,.4g}", figure(goal.measured), verdict(goal)] for goal in all_goals
    ]
    table(["Measure", "Goal", "Measured", "Met"], rows)
