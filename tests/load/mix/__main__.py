"""Mixes good and bad requests to a container of IMAGE that is limited to 1 GiB, and checks them against a model."""

import argparse
import math
import threading
import time
from contextlib import suppress
from functools import partial

from harness.container import Container, test_bed
from harness.waiting import at_once
from mix import growth, mistakes, reads, sabotage, writes
from mix.client import Busy, Client, World

ACTIONS = reads.ACTIONS | writes.ACTIONS | mistakes.ACTIONS
CLIENTS = 6
WARM_UP_SHARE = 0.25


def run_clients(world: World, seed: str, seconds: float) -> None:
    deadline, failed = time.monotonic() + seconds, threading.Event()

    def run_client(number: int) -> None:
        with Client(world, f"{seed} {number}") as client:
            # However short the run is, each client does everything once.
            pending = client.rng.sample(list(ACTIONS), len(ACTIONS))
            while (pending or time.monotonic() < deadline) and not failed.is_set():
                action = pending.pop() if pending else client.rng.choices(list(ACTIONS), list(ACTIONS.values()))[0]
                try:
                    with suppress(Busy):
                        action(client)
                        world.count(action.__name__)
                except BaseException:
                    failed.set()
                    raise

    at_once(partial(run_client, number) for number in range(CLIENTS))


def reset(world: World) -> None:
    """Gives the sets the same content and number of versions each time, so that two quiet points can be compared."""
    with Client(world, "reset") as client:
        for history in world.sets:
            writes.delete_set(client, history)
        for history in world.sets * 4:
            client.rng.seed(history.path)
            writes.upload_to(client, history)


def soak(server: Container, seconds: float, seed: str, rate: float) -> None:
    server.start()
    server.request("PUT", "/sets/fixed?value_type=text", mistakes.FIXED).json()
    world = World(server, rate)
    reset(world)
    figures = []
    for phase, share in (("warm-up", WARM_UP_SHARE), ("rest", 1 - WARM_UP_SHARE)):
        run_clients(world, f"{seed} {phase}", seconds * share)
        reset(world)
        figures.append(growth.look_when_quiet(server))

    print(f"{world.requests} requests in {seconds:.0f} s with seed {seed}, and no wrong answer.")
    print(f"The server was too busy for {world.busy}.")
    print(", ".join(f"{count} {name}" for name, count in world.actions.most_common()), end="\n\n")
    growth.print_table(*figures)
    # The one more is the upload of `fixed`.
    written = 1 + sum(history.publications + history.deletions for history in world.sets)
    print(f"\nThe data folder has {growth.count_records(server)} records for {written} acknowledged writes.")
    assert growth.count_records(server) <= written, "a write that was not acknowledged left a record"
    assert not growth.grown(*figures), f"these have grown: {growth.grown(*figures)}"
    assert world.busy <= world.requests // 100, "the server refused more than one request in a hundred"
    assert server.request("GET", "/sets/fixed").json()["version"] == 1, "a bad request changed a set"
    server.request("GET", "/sets/absent").refusal("set_not_found")
    assert "panicked" not in server.log(), "a thread of the server panicked"
    server.check_alive()

    with Client(world, "sabotage") as client:
        sabotage.mislead_the_model(client)
        sabotage.make_the_server_grow(client, figures[-1])
    print("The checks noticed the wrong answers and the growth that were then caused on purpose.")
    server.stop()


def main() -> None:
    parser = argparse.ArgumentParser("tests/load/soak", description=__doc__)
    parser.add_argument("image", metavar="IMAGE")
    parser.add_argument("seconds", metavar="SECONDS", type=float, help="the first quarter is the warm-up")
    parser.add_argument("seed", metavar="SEED", nargs="?", default="1", help="decides each client's requests")
    parser.add_argument("--rate", metavar="N", type=float, default=math.inf, help="the most requests a second")
    arguments = parser.parse_intermixed_args()
    with test_bed(arguments.image), Container(arguments.image) as server:
        soak(server, arguments.seconds, arguments.seed, arguments.rate)


main()
