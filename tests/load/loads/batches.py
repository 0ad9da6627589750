"""More request bodies at once than fit in memory."""

import gzip
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from itertools import chain

import zstandard
from setstone.v1 import setstone_pb2 as pb

from harness import http1, http2, rpc
from harness.container import Container
from harness.http1 import JSON, Connection, Reply, pieces, to_json
from harness.waiting import at_once
from loads import probe
from loads.trial import Load, Trial

CLIENTS = 16
LINES = "/sets/wide/contains?format=lines"
# A batch repeats this many keys of 59 bytes a thousand times, which makes 60 MB with the line ends.
KEYS = [f"{number:059}" for number in range(1000)]
MEMBERS = set(KEYS[::3] + KEYS[::7])
REPEATS = 1000
ANSWERS = [key in MEMBERS for key in KEYS] * REPEATS


def start(trial: Trial) -> Container:
    server = trial.start()
    trial.put("wide", "\n".join(MEMBERS).encode())
    return server


@cache
def lines() -> bytes:
    return "".join(f"{key}\n" for key in KEYS).encode() * REPEATS


def is_right(reply: Reply) -> bool:
    return bool(reply.json() == {"contains": ANSWERS, "exact": True, "version": 1})


def ask_at_once(trial: Trial, path: str, body: Callable[[], http1.Body], headers: http1.Headers = {}) -> None:
    server = start(trial)
    with trial.under_load():
        replies = at_once([lambda: server.request("POST", path, body(), headers)] * CLIENTS)
    trial.contended(replies, is_right)


def plain_batches(trial: Trial) -> None:
    """16 batches of 60 MB at once, each with a million lines."""
    lines()
    ask_at_once(trial, LINES, lines)


def chunked_batches(trial: Trial) -> None:
    """The same as JSON, in chunks and without a length."""
    chunks = list(pieces(to_json(KEYS * REPEATS)))
    ask_at_once(trial, "/sets/wide/contains", lambda: chunks, JSON)


def gzip_batches(trial: Trial) -> None:
    """The same in gzip, so that their length says nothing of their size."""
    body = gzip.compress(lines(), 3)
    ask_at_once(trial, LINES, lambda: body, {"Content-Encoding": "gzip"})


def zstd_batches(trial: Trial) -> None:
    """The same in zstd, with a window of 128 MiB."""
    parameters = zstandard.ZstdCompressionParameters.from_level(1, window_log=27)
    # A compressor that is not told the size cannot shrink the window to fit.
    compressor = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    body = compressor.compress(lines()) + compressor.flush()
    assert zstandard.get_frame_parameters(body).window_size == 128 << 20
    ask_at_once(trial, LINES, lambda: body, {"Content-Encoding": "zstd"})


def grpc_batches(trial: Trial) -> None:
    """The same over gRPC, half of them on one connection."""
    server = start(trial)
    message = pb.LookupRequest(id="wide", keys=KEYS * REPEATS).SerializeToString()
    expected = pb.ContainsResponse(contains=ANSWERS, exact=True, version=1)
    with trial.under_load(), rpc.connect(server.address) as channel:
        apart = partial(rpc.call_once, server.address, "Contains", message)
        together = partial(rpc.call, channel, "StreamContains", [message])
        replies = at_once([apart, together] * (CLIENTS // 2))
    trial.contended(replies, lambda reply: list(map(pb.ContainsResponse.FromString, reply.messages)) == [expected])


def stalled_batches(trial: Trial) -> None:
    """16 clients that announce a batch of 60 MB and stop after a few bytes, and one that sends it all."""
    server, body = start(trial), lines()
    with trial.under_load(), ExitStack() as stack:
        for _ in range(CLIENTS):
            idler = stack.enter_context(Connection(server.address))
            idler.begin("POST", LINES, {"Content-Length": str(len(body))})
            idler.write(body[:1000])
        # The timeout for a pause in a body would free the memory too, but only after a minute.
        trial.answered(trial.insist(partial(server.request, "POST", LINES, body), 45), is_right)


def small_batches(trial: Trial) -> None:
    """3,000 batches of 1,000 keys in flight at once, of which 2,000 share 20 HTTP/2 connections."""
    server, path = trial.start(), f"{probe.SET}/contains"
    body, answers = to_json(list(range(1000))), [True, False] * 500

    def multiplex() -> list[Reply]:
        with http2.Connection(server.address) as connection:
            streams = [connection.open("POST", path, body, JSON) for _ in range(100)]
            return [connection.finish(stream) for stream in streams]

    with trial.under_load(), ExitStack() as stack:
        connections = [stack.enter_context(Connection(server.address)) for _ in range(1000)]
        for connection in connections:
            connection.send("POST", path, body, JSON)
        replies = list(chain.from_iterable(at_once([multiplex] * 20)))
        replies += [connection.receive() for connection in connections]
    trial.contended(replies, lambda reply: reply.json()["contains"] == answers)


def large_patches(trial: Trial) -> None:
    """16 patches of 60 MB at once."""
    server = start(trial)
    removals = to_json([f"{number:06000}" for number in range(10_000)])
    bodies = [[b'{"add":["%d"],"remove":' % client, removals, b"}"] for client in range(CLIENTS)]
    with trial.under_load():
        replies = at_once(partial(server.request, "PATCH", "/sets/wide", body, JSON) for body in bodies)
    trial.contended(replies, lambda reply: reply.json()["changes"] == {"added": 1, "removed": 0})
    added = server.request("POST", "/sets/wide/contains", to_json(list(range(CLIENTS))), JSON).json()["contains"]
    assert added == [reply.ok for reply in replies], "the set does not hold exactly the acknowledged patches"


def many_previews(trial: Trial) -> None:
    """80 previews of 15 MB at once."""
    server, body = trial.start(), lines()[:15_000_000]
    with trial.under_load():
        replies = at_once([partial(server.request, "POST", "/preview?format=lines", body)] * 80)
    trial.contended(replies, lambda reply: [record["key"] for record in reply.json()["records"]] == KEYS[:10])


LOADS: list[Load] = [
    plain_batches,
    chunked_batches,
    gzip_batches,
    zstd_batches,
    grpc_batches,
    stalled_batches,
    small_batches,
    large_patches,
    many_previews,
]
