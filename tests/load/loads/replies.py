"""Small requests for large replies."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from http.client import IncompleteRead

from setstone.v1 import setstone_pb2 as pb

from harness import http1, http2, rpc
from harness.http1 import JSON, Connection, Reply, to_json
from harness.waiting import at_once, wait_until
from loads.trial import Load, Trial

MIB = 1 << 20
VALUE = "0123456789abcdef" * (MIB // 16)
# This many times the value make a reply of 250 MB.
TIMES = 238
LARGE_LOOKUP = ("POST", "/sets/large/values", to_json(["k"] * TIMES), JSON)


def put_value(trial: Trial, name: str, value: str) -> None:
    trial.put(f"{name}?kind=map&value_type=text&ordered=true", to_json({"entries": {"k": value}}))


def is_large_reply(reply: Reply) -> bool:
    # Parsing is quick once the value has been cut out.
    shortened = json.loads(reply.body.replace(VALUE.encode(), b"the value"))
    return bool(shortened == {"found": [True] * TIMES, "values": ["the value"] * TIMES, "exact": True, "version": 1})


def read_late(trial: Trial, connection: Connection, is_right: Callable[[Reply], bool]) -> None:
    """A reply that was left unread may be cut off, but then it must not pass for a whole one."""
    try:
        reply = connection.receive()
    except (IncompleteRead, ConnectionError):
        trial.outcomes["cut off"] += 1
        return
    if reply.ok:
        trial.answered(reply, is_right)
    else:
        trial.refused(reply, *http1.BUSY)


def repeated_value(trial: Trial) -> None:
    """A value of 1 MiB of é, asked for 60,000 times in each of two batches, on each route that gives values."""
    server = trial.start()
    put_value(trial, "accents", "é" * (MIB // 2))
    keys = ["k"] * 60_000
    bodies = dict.fromkeys(["values", "predecessor", "successor"], to_json(keys))
    bodies["range"] = to_json([["a", "z"]] * len(keys))
    message = pb.LookupRequest(id="accents", keys=keys).SerializeToString()
    with trial.under_load():
        for route, body in bodies.items():
            for reply in at_once([partial(server.request, "POST", f"/sets/accents/{route}", body, JSON)] * 2):
                trial.refused(reply, "reply_too_large")
        for method in ("Values", "StreamValues", "Predecessor"):
            for answer in at_once([partial(rpc.call_once, server.address, method, message)] * 2):
                trial.refused(answer, "reply_too_large")


def escaped_value(trial: Trial) -> None:
    """Four replies whose values take 200 MiB, and six times as much once they are escaped."""
    server = trial.start()
    put_value(trial, "controls", "\x01" * MIB)
    ask = partial(server.request, "POST", "/sets/controls/values", to_json(["k"] * 200), JSON)
    with trial.under_load():
        for reply in at_once([ask] * 4):
            trial.refused(reply, "reply_too_large")


def unread_replies(trial: Trial) -> None:
    """Four clients that never read a reply of 250 MB, and a fifth that reads it."""
    server = trial.start()
    put_value(trial, "large", VALUE)
    with trial.under_load(), ExitStack() as stack:
        idlers = [stack.enter_context(Connection(server.address, small_buffer=True)) for _ in range(4)]
        for idler in idlers:
            idler.send(*LARGE_LOOKUP)
        idlers[0].wait_for_reply()
        # The idle timeout would free the memory too, but only after twice this time.
        trial.answered(trial.insist(partial(server.request, *LARGE_LOOKUP), 60), is_large_reply)
        at_once(partial(read_late, trial, idler, is_large_reply) for idler in idlers)


def unread_streams(trial: Trial) -> None:
    """The same on HTTP/2 and gRPC, where the clients never widen their windows."""
    server = trial.start()
    put_value(trial, "large", VALUE)
    message = pb.LookupRequest(id="large", keys=["k"] * TIMES).SerializeToString()
    framed = b"\0" + len(message).to_bytes(4, "big") + message
    grpc_headers = {"content-type": "application/grpc", "te": "trailers"}
    with trial.under_load(), ExitStack() as stack:
        for method in ("Values", "StreamValues"):
            idler = stack.enter_context(http2.Connection(server.address))
            idler.open("POST", rpc.SERVICE + method, framed, grpc_headers)
            idler.open(*LARGE_LOOKUP)
            idler.send_until_blocked()
        wait_until(lambda: trial.metric("memory_reserved_bytes") > TIMES * MIB, "a reply holds its memory")
        trial.answered(trial.insist(partial(server.request, *LARGE_LOOKUP), 60), is_large_reply)


def abandoned_replies(trial: Trial) -> None:
    """200 clients that ask for a reply of 250 MB and leave at once."""
    server = trial.start()
    put_value(trial, "large", VALUE)
    with trial.under_load():
        for _ in range(200):
            with Connection(server.address) as connection:
                connection.send(*LARGE_LOOKUP)
        trial.answered(trial.insist(partial(server.request, *LARGE_LOOKUP)), is_large_reply)


def slow_exports(trial: Trial) -> None:
    """600 exports and downloads of 6 MB that nobody reads, and an export and an upload meanwhile."""
    server = trial.start()
    keys = [b"%01000d" % number for number in range(6_000)]
    trial.put("long", b"\n".join(keys))
    export = "/sets/long/keys?format=lines"

    def is_export(reply: Reply) -> bool:
        return sorted(reply.body.splitlines()) == keys

    with trial.under_load(), ExitStack() as stack:
        idlers = [stack.enter_context(Connection(server.address, small_buffer=True)) for _ in range(600)]
        for number, idler in enumerate(idlers):
            # An export as lines first checks every key, which takes a debug build long. So few are of that kind.
            other = "/sets/long/file" if number % 10 == 9 else "/sets/long/keys"
            idler.send("GET", export if number % 50 == 0 else other)
        idlers[0].wait_for_reply()
        trial.answered(trial.insist(partial(server.request, "GET", export), 60), is_export)
        upload = trial.insist(partial(server.request, "PUT", "/sets/small", b"a\nb\n"), 60)
        trial.answered(upload, lambda reply: reply.json()["keys"] == 2)
        read_late(trial, idlers[0], is_export)


LOADS: list[Load] = [repeated_value, escaped_value, unread_replies, unread_streams, abandoned_replies, slow_exports]
