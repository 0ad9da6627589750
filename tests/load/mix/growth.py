"""What the server holds while it is quiet."""

import time

from harness import http1
from harness.container import Container
from harness.waiting import wait_until

Figures = dict[str, int]

# By how much each figure may rise. The allocator keeps some freed memory and some stacks of ended threads, and the
# server remembers up to `max_jobs` jobs.
ALLOWED = {
    "Anonymous memory, KiB": 16 << 10,
    "Reserved memory, KiB": 4 << 10,
    "Open files": 0,
    "Threads": 0,
    "Mappings": 32,
    "Mappings of the data folder": 0,
    "Files in the data folder, without records": 0,
}
# A thread for blocking work ends after ten idle seconds.
SETTLING_SECONDS = 12


def count_records(server: Container) -> int:
    """The server keeps a small record of every write."""
    return len(list(server.data.glob("sets/*/[0-9]*.json")))


def look(server: Container) -> Figures:
    mappings = (server.process / "maps").read_text().splitlines()
    return {
        "Anonymous memory, KiB": server.status("RssAnon"),
        "Open files": len(list((server.process / "fd").iterdir())),
        "Threads": len(list((server.process / "task").iterdir())),
        "Mappings": len(mappings),
        "Mappings of the data folder": sum(" /data/" in mapping for mapping in mappings),
        "Files in the data folder, without records": len(list(server.data.rglob("*"))) - count_records(server),
        # This comes last, because it opens a connection.
        "Reserved memory, KiB": int(http1.metric(server.address, "memory_reserved_bytes")) >> 10,
    }


def look_when_quiet(server: Container) -> Figures:
    """Takes the least of several looks, since the server's background work opens a file now and then."""
    wait_until(lambda: http1.metric(server.address, "builds_running") == 0, "no build is running")
    time.sleep(SETTLING_SECONDS)
    looks = []
    for _ in range(5):
        time.sleep(0.2)
        looks.append(look(server))
    return {name: min(figures[name] for figures in looks) for name in ALLOWED}


def grown(before: Figures, after: Figures) -> list[str]:
    return [name for name, allowed in ALLOWED.items() if after[name] > before[name] + allowed]


def print_table(before: Figures, after: Figures) -> None:
    print("| Figure | After the warm-up | At the end | Rise allowed |\n| --- | ---: | ---: | ---: |")
    for name, allowed in ALLOWED.items():
        print(f"| {name} | {before[name]} | {after[name]} | {allowed} |")
