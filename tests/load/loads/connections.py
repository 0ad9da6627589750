"""Clients that hold a connection, a window or a place in the queue."""

import time
from contextlib import ExitStack
from functools import partial

from harness import http2
from harness.http1 import JSON, Connection, to_json
from harness.waiting import PATIENCE_SECONDS, at_once, wait_until
from loads import probe
from loads.trial import Load, Trial

MEMBER = f"{probe.SET}/contains/0"


def shared_connection(trial: Trial) -> None:
    """Four uploads of 34 MB and a lookup on one HTTP/2 connection."""
    server = trial.start()
    keys = 34_000
    body = b"".join(b"%0999d\n" % number for number in range(keys))
    with trial.under_load(), http2.Connection(server.address) as connection:
        uploads = [connection.open("PUT", f"/sets/upload-{number}", body) for number in range(4)]
        connection.send_until_blocked()
        lookup = connection.open("POST", f"{probe.SET}/contains", to_json([0, 1]), JSON)
        # A stall would be ended by the timeout for bodies, after a minute.
        finish = partial(connection.finish, longest_silence=45)
        trial.answered(finish(lookup), lambda reply: reply.json()["contains"] == [True, False])
        for upload in uploads:
            trial.answered(finish(upload), lambda reply: reply.json()["keys"] == keys)


def trickling_uploads(trial: Trial) -> None:
    """Two uploads that send a byte every two seconds, and a small one."""
    server = trial.start()

    def trickle(name: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        with Connection(server.address) as connection:
            connection.begin("PUT", f"/sets/{name}", {"Content-Length": "100000000"})
            while not connection.hears_within(2):
                assert time.monotonic() < deadline, "a trickling upload is never ended"
                connection.write(b"k")
            trial.refused(connection.receive(), "body_timeout")
        server.request("GET", f"/sets/{name}").refusal("set_not_found")

    def upload(name: str) -> None:
        # By then both have sent a byte.
        time.sleep(3)
        trial.answered(server.request("PUT", f"/sets/{name}", b"a\nb\n"), lambda reply: reply.json()["keys"] == 2)

    with trial.under_load():
        at_once([partial(trickle, "first"), partial(trickle, "second"), partial(upload, "small")])


def idle_connections(trial: Trial) -> None:
    """1,100 idle connections, with a soft limit of 1,024 open files."""
    server = trial.start("--ulimit=nofile=1024:4096")
    with trial.under_load(), ExitStack() as stack:
        idlers = []
        for _ in range(1100):
            # After one request, a connection may stay for as long as the idle timeout.
            idlers.append(stack.enter_context(Connection(server.address)))
            trial.answered(idlers[-1].request("GET", MEMBER), lambda reply: reply.json()["contains"])
        trial.answered(server.request("PUT", "/sets/small", b"a\nb\n"), lambda reply: reply.json()["keys"] == 2)
        for idler in idlers:
            trial.answered(idler.request("GET", MEMBER), lambda reply: reply.json()["contains"])


def no_more_files(trial: Trial) -> None:
    """The same with a hard limit, which the server must report and outlast."""
    server = trial.start("--ulimit=nofile=1024:1024")
    with trial.under_load(new_connections=False):
        with ExitStack() as stack:
            for _ in range(1100):
                stack.enter_context(Connection(server.address))
            wait_until(lambda: "too many connections" in server.log(), "the log says that the limit is reached")
        trial.answered(server.request("GET", MEMBER), lambda reply: reply.json()["contains"])


def stalled_connections(trial: Trial) -> None:
    """2,000 connections that stop in the middle of a small body, which is more than the server keeps open."""
    server = trial.start()
    with trial.under_load(), ExitStack() as stack:
        for _ in range(2000):
            idler = stack.enter_context(Connection(server.address))
            idler.begin("POST", f"{probe.SET}/contains", {"Content-Length": "100"})
            idler.write(b"0\n")
        with Connection(server.address) as connection:
            # A stall would be ended by the timeout for bodies, after a minute.
            connection.socket.settimeout(45)
            trial.answered(connection.request("GET", MEMBER), lambda reply: reply.json()["contains"])


LOADS: list[Load] = [shared_connection, trickling_uploads, idle_connections, no_more_files, stalled_connections]
