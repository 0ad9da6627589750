"""One of the clients that run at once, and what they share."""

import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from harness import http1, http2, rpc
from harness.container import Container
from mix.model import SHAPES, History

AnyReply = TypeVar("AnyReply", http1.Reply, rpc.Reply)


class Busy(Exception):
    """The server clearly refused a request for now, so the request changed nothing."""


class World:
    def __init__(self, server: Container, rate: float) -> None:
        self.server = server
        self.sets = [History(shape) for shape in SHAPES]
        self.requests = 0
        self.busy = 0
        self.actions: Counter[str] = Counter()
        self._interval = 1 / rate
        self._next_turn = 0.0
        self._lock = threading.Lock()

    def take_turn(self) -> None:
        """Counts a request, and waits until the rate allows it."""
        with self._lock:
            self.requests += 1
            self._next_turn = turn = max(self._next_turn + self._interval, time.monotonic())
        time.sleep(max(0, turn - time.monotonic()))

    def count(self, action: str) -> None:
        with self._lock:
            self.actions[action] += 1

    def unless_busy(self, reply: AnyReply) -> AnyReply:
        if reply.is_busy:
            reply.refusal(*http1.BUSY)
            with self._lock:
                self.busy += 1
            raise Busy
        return reply


class Client:
    def __init__(self, world: World, seed: str) -> None:
        self.world = world
        self.rng = random.Random(seed)
        self._connection: http1.Connection | None = None
        self._channel = rpc.connect(world.server.address)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()
        self._channel.close()

    def pick_set(self, suits: Callable[[History], object] = lambda _: True) -> History:
        return self.rng.choice([history for history in self.world.sets if suits(history)])

    def request(self, method: str, path: str, body: bytes = b"", headers: http1.Headers = {}) -> http1.Reply:
        """Mostly on the connection of the request before. Sometimes in chunks, or on HTTP/2."""
        self.world.take_turn()
        way = self.rng.random()
        if way < 0.1:
            with http2.Connection(self.world.server.address) as multiplexed:
                return self.world.unless_busy(multiplexed.finish(multiplexed.open(method, path, body, headers)))
        self._connection = self._connection or http1.Connection(self.world.server.address)
        chunks = http1.pieces(body, 1 + len(body) // 7)
        reply = self._connection.request(method, path, chunks if body and way < 0.3 else body, headers)
        # After a refusal the server may close the connection, rather than read the rest of the body.
        if reply.status >= 400 or way > 0.95:
            self._disconnect()
        return self.world.unless_busy(reply)

    def call(self, method: str, *messages: bytes) -> rpc.Reply:
        self.world.take_turn()
        return self.world.unless_busy(rpc.call(self._channel, method, messages))

    def connect(self) -> http1.Connection:
        """For one request that the caller writes itself."""
        self.world.take_turn()
        return http1.Connection(self.world.server.address, small_buffer=True)

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None


Action = Callable[[Client], None]
