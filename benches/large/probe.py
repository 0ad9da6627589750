"""Times single lookups in a small set while the server does something else."""

import json
import multiprocessing
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from large import keys
from large.server import Server, wait_until

SET = "small"
KEYS = 10_000
LOOKUPS_A_SECOND = 200


def send_lookups(server: Server, parent: Connection) -> None:
    """Each lookup is timed from when it was due, so a stall counts against all that it delays."""
    words = keys.integers(keys.numbers(0, 2 * KEYS)).tolist()
    wait_until(lambda: server.answers(f"/sets/{SET}/contains/0"), "the small set answers")
    connection = server.connect()
    delays_ms: list[float] = []
    due = time.monotonic()
    while not (delays_ms and parent.poll()):
        time.sleep(max(0, due - time.monotonic()))
        number = random.randrange(2 * KEYS)
        connection.request("GET", f"/sets/{SET}/contains/{words[number]}")
        reply = connection.getresponse().read()
        delays_ms.append(1000 * (time.monotonic() - due))
        assert json.loads(reply).get("contains") == (number < KEYS), reply
        due += 1 / LOOKUPS_A_SECOND
    parent.send(delays_ms)


@contextmanager
def probing(server: Server, delays_ms: list[float]) -> Iterator[None]:
    """Adds to `delays_ms`. The lookups come from another process, which this one's threads cannot delay."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=send_lookups, args=(server, theirs))
    process.start()
    theirs.close()
    try:
        yield
        ours.send("stop")
        delays_ms += ours.recv()
    finally:
        process.kill()
        process.join()
