"""Runs each load on a new container of IMAGE that is limited to 1 GiB."""

import argparse
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from harness.container import Container, test_bed
from loads import batches, connections, inputs, operating, probe, replies
from loads.trial import Trial

LOADS = {
    load.__name__.replace("_", "-"): load
    for module in (replies, batches, inputs, connections, operating)
    for load in module.LOADS
}
# These wait for a timeout of the server's, so they run beside the others.
MOSTLY_WAITING = ["trickling-uploads"]
GOAL_MS = 50
# A load is repeated until it has this many timed lookups, so that a short one has a 99th percentile too.
LEAST_LOOKUPS = 200


def run(name: str, image: str) -> Trial:
    with Container(image) as server:
        trial = Trial(server)
        LOADS[name](trial)
    return trial


def check(name: str, image: str) -> str:
    started = time.monotonic()
    trial = run(name, image)
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in trial.outcomes.most_common())
    beside = f"{len(trial.latencies)} small lookups; at most {trial.peak_kib >> 10} MiB"
    return f"ok: {name} in {time.monotonic() - started:.0f} s: {outcomes}; {beside}"


def measure(name: str, image: str) -> str:
    latencies: list[float] = []
    peak_kib = 0
    while len(latencies) < LEAST_LOOKUPS:
        trial = run(name, image)
        latencies += trial.latencies
        peak_kib = max(peak_kib, trial.peak_kib)
    latencies.sort()
    p50, p99, slowest = (1000 * latencies[round(share * (len(latencies) - 1))] for share in (0.5, 0.99, 1))
    met = "yes" if p99 < GOAL_MS else "**no**"
    return f"| `{name}` | {len(latencies)} | {p50:.1f} | {p99:.1f} | {slowest:.1f} | {peak_kib >> 10} | {met} |"


def passes(attempt: Callable[[str, str], str], image: str, name: str) -> bool:
    try:
        print(attempt(name, image), flush=True)
    except Exception:
        traceback.print_exc()
        print(f"FAILED: {name}", flush=True)
        return False
    return True


def main() -> None:
    listing = "\n".join(f"  {name:20} {(load.__doc__ or '').splitlines()[0]}" for name, load in LOADS.items())
    parser = argparse.ArgumentParser(
        "tests/load/run", None, __doc__, f"loads:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("image", metavar="IMAGE")
    parser.add_argument("loads", metavar="LOAD", nargs="*", default=list(LOADS), help="default: all")
    parser.add_argument("--measure", action="store_true", help="print a table of a single lookup's latency")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.loads if name not in LOADS]:
        parser.error(f"no load {unknown[0]!r}; there are {', '.join(LOADS)}")

    if arguments.measure:
        probe.take_precedence()
        print(f"| Load | Lookups | p50, ms | p99, ms | Slowest, ms | Peak anonymous MiB | p99 under {GOAL_MS} ms |")
        print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    aside = [name for name in arguments.loads if name in MOSTLY_WAITING and not arguments.measure]
    in_turn = [name for name in arguments.loads if name not in aside]
    report = partial(passes, measure if arguments.measure else check, arguments.image)
    with test_bed(arguments.image), ThreadPoolExecutor() as pool:
        later = pool.map(report, aside)
        failed = [name for name in in_turn if not report(name)]
        failed += [name for name, passed in zip(aside, later, strict=True) if not passed]
    if failed:
        sys.exit(f"These loads failed: {' '.join(failed)}")


main()
