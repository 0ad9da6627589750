"""Small lookups beside a load. They come from a process of their own, so that the load's threads do not delay them."""

import json
import os
import select
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count

from harness import http1
from harness.waiting import PATIENCE_SECONDS, at_once

SINGLES_A_SECOND = 200
BATCHES_A_SECOND = 5
# An answer that takes this long has waited for one of the server's timeouts.
HANG_SECONDS = 30
# A connection that is quiet for this long counts as idle.
IDLE_SECONDS = 0.24
# The set holds the even numbers below this.
SPAN = 2000
MEMBERS = "".join(f"{number}\n" for number in range(0, SPAN, 2)).encode()
SET = "/sets/probe"

# A process inherits the priority of the thread that starts it, so one thread is kept for that.
LAUNCHER = ThreadPoolExecutor(1)


def take_precedence() -> None:
    """Lowers the priority of the calling thread, which sends the loads, below that of the lookups and the server."""
    LAUNCHER.submit(lambda: None).result()
    os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)


@contextmanager
def running(address: http1.Address, latencies: list[float], new_connections: bool) -> Iterator[None]:
    """Fails unless every lookup is answered rightly. Adds the seconds that each single lookup took to `latencies`."""
    command = [sys.executable, "-m", "loads.probe", json.dumps([address, new_connections])]
    launch = LAUNCHER.submit(lambda: subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
    with launch.result() as process:
        try:
            assert process.stdout and process.stdout.readline(), "the small lookups did not start"
            yield
            output, _ = process.communicate(timeout=PATIENCE_SECONDS)
            assert process.returncode == 0, "a small lookup was not answered rightly"
            latencies += json.loads(output)
        finally:
            process.kill()


def schedule(rate: int) -> Iterator[tuple[int, float]]:
    """Gives each turn and the time at which it was due, until standard input is closed.

    A slow answer does not move the schedule, so it counts against all the turns that it delays.
    """
    start, end = time.monotonic(), float("inf")
    for turn in count():
        due = start + turn / rate
        if select.select([sys.stdin], [], [], max(0, due - time.monotonic()))[0]:
            end = min(end, time.monotonic())
        if turn > 0 and due > end:
            return
        yield turn, due


class Asker:
    """Asks on one connection for as long as the server keeps it."""

    def __init__(self, address: http1.Address) -> None:
        self.address = address
        self.connection = http1.Connection(address)
        self.last_asked = time.monotonic()

    def ask(self, turn: int) -> None:
        path = f"{SET}/contains/{turn % SPAN}"
        asked_before, self.last_asked = self.last_asked, time.monotonic()
        try:
            reply = self.connection.request("GET", path)
        except ConnectionError:
            # On a busy machine this process may pause, and a crowded server then closes its connection as idle.
            assert time.monotonic() - asked_before >= IDLE_SECONDS, "a connection in use was closed without a word"
            self.reconnect()
            reply = self.connection.request("GET", path)
        assert reply.json()["contains"] is (turn % 2 == 0), reply
        if reply.headers.get("connection") == "close":
            self.reconnect()

    def reconnect(self) -> None:
        self.connection.close()
        self.connection = http1.Connection(self.address)


def ask_singles(asker: Asker) -> list[float]:
    latencies = []
    for turn, due in schedule(SINGLES_A_SECOND):
        asker.ask(turn)
        latencies.append(time.monotonic() - due)
        assert latencies[-1] < HANG_SECONDS, "a single lookup hung"
    return latencies


def ask_batches(address: http1.Address) -> list[float]:
    """Each one takes a new connection. They are checked, but not timed."""
    for turn, due in schedule(BATCHES_A_SECOND):
        keys = [(turn + step) % SPAN for step in range(20)]
        reply = http1.request(address, "POST", f"{SET}/contains", http1.to_json(keys), http1.JSON)
        assert reply.json()["contains"] == [key % 2 == 0 for key in keys], reply
        assert time.monotonic() - due < HANG_SECONDS, "a small batch hung"
    return []


def main() -> None:
    (host, port), new_connections = json.loads(sys.argv[1])
    asker = Asker((host, port))
    asker.ask(0)
    print("started", flush=True)
    batches = [partial(ask_batches, (host, port))] if new_connections else []
    print(json.dumps(at_once([partial(ask_singles, asker), *batches])[0]))


if __name__ == "__main__":
    main()
