"""Waiting, and doing things at the same time."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# This only tells a hang from slow progress, so it is far more than anything should take.
PATIENCE_SECONDS = 120


def wait_until(condition: Callable[[], object], what: str, seconds: float = PATIENCE_SECONDS) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} s in vain until {what}"
        time.sleep(0.05)


def at_once(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """Runs each task on a thread of its own, and gives their results in order."""
    listed = list(tasks)
    with ThreadPoolExecutor(len(listed)) as pool:
        return [future.result() for future in [pool.submit(task) for task in listed]]
