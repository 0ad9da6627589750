"""Measures a setstone binary on sets that are larger than its memory, and prints Markdown tables.

A wrong answer or a failed build ends the run with an error. A missed goal is only marked in its table.
"""

import argparse
import signal
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from large import billion, disk, pwned, skewed
from large.bench import Bench

# The folder for temporary files may be in memory, so the sets go beside the compiler's output.
TARGET = Path(__file__).resolve().parents[2] / "target"

SUITES: dict[str, Callable[[Bench], None]] = {
    "billion": billion.run,
    "skewed": skewed.run,
    "disk": disk.run,
    "pwned": pwned.run,
}
PARTS: dict[str, Callable[[Bench], None]] = {
    "billion/set": partial(billion.run, kinds=["set"]),
    "billion/filter": partial(billion.run, kinds=["filter"]),
    **{f"skewed/{case.name}": partial(skewed.run, cases=[case]) for case in skewed.CASES},
    "pwned/build": partial(pwned.run, with_ranges=False),
}


def main() -> None:
    jobs = SUITES | PARTS
    parser = argparse.ArgumentParser(prog="benches/large/run", description=__doc__)
    parser.add_argument("binary", type=Path, help="the setstone to measure")
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(jobs)} (default: every suite)")
    parser.add_argument("--trial", action="store_true", help="check the answers at tiny sizes, and judge no goal")
    arguments = parser.parse_intermixed_args()
    for name in arguments.suites:
        if name not in jobs:
            parser.error(f"there is no suite '{name}'")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    TARGET.mkdir(exist_ok=True)
    for name in arguments.suites or SUITES:
        with tempfile.TemporaryDirectory(prefix="large-", dir=TARGET) as folder:
            jobs[name](Bench(arguments.binary.resolve(), Path(folder), arguments.trial))


if __name__ == "__main__":
    main()
