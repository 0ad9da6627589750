"""One load on one container, with the checks that hold for every load."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from harness import http1, rpc
from harness.container import Container
from harness.waiting import PATIENCE_SECONDS, wait_until
from loads import probe

AnyReply = TypeVar("AnyReply", http1.Reply, rpc.Reply)

# Finished jobs are remembered, and keep a little memory reserved.
REMEMBERED_BYTES = 256 << 10


class Trial:
    def __init__(self, server: Container) -> None:
        self.server = server
        self.outcomes: Counter[str] = Counter()
        self.latencies: list[float] = []
        self.peak_kib = 0
        # For the trial's own requests, if the server needs an access key.
        self.credentials: http1.Headers = {}

    def start(self, *options: str, data: str = "", command: Sequence[str] = ()) -> Container:
        self.server.start(*options, data=data, command=command)
        self.put("probe", probe.MEMBERS)
        return self.server

    def put(self, name_and_options: str, body: http1.Body) -> Any:
        return self.server.request("PUT", f"/sets/{name_and_options}", body, self.credentials).json()

    def metric(self, name: str) -> float:
        return http1.metric(self.server.address, name, self.credentials)

    @contextmanager
    def under_load(self, *, new_connections: bool = True) -> Iterator[None]:
        """Small lookups must be answered throughout the block, and its memory must be given back afterwards."""
        idle = self.metric("memory_reserved_bytes")
        assert self.metric("memory_budget_bytes") < 1 << 30, "the budget does not follow the container's limit"
        with probe.running(self.server.address, self.latencies, new_connections), self._watching_memory():
            yield
        wait_until(
            lambda: self.metric("memory_reserved_bytes") <= idle + REMEMBERED_BYTES,
            f"the reserved memory is back at {idle:.0f} bytes",
        )
        assert self.metric("memory_waiting_requests") == 0
        self.server.check_alive()

    def refused(self, reply: http1.Reply | rpc.Reply, *codes: str) -> None:
        self.outcomes[reply.refusal(*codes)] += 1

    def answered(self, reply: AnyReply, is_right: Callable[[AnyReply], bool]) -> None:
        assert reply.ok and is_right(reply), f"not the right answer: {str(reply)[:1000]}"
        self.outcomes["right"] += 1

    def contended(self, replies: Sequence[AnyReply], is_right: Callable[[AnyReply], bool]) -> None:
        """Each of these requests would succeed alone. So some may be told to come back, but not all."""
        for reply in replies:
            if reply.ok:
                self.answered(reply, is_right)
            else:
                self.refused(reply, *http1.BUSY)
        assert any(reply.ok for reply in replies), "every request was refused"

    def insist(self, ask: Callable[[], http1.Reply], seconds: float = PATIENCE_SECONDS) -> http1.Reply:
        """Asks again for as long as the server says that it is busy."""
        deadline = time.monotonic() + seconds
        while (reply := ask()).status == 503:
            self.refused(reply, *http1.BUSY)
            assert time.monotonic() < deadline, f"the server was busy for {seconds} s"
            time.sleep(int(reply.headers["retry-after"]))
        return reply

    @contextmanager
    def _watching_memory(self) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            # If the process dies, the load itself reports that.
            with suppress(OSError, KeyError):
                while not done.wait(0.02):
                    self.peak_kib = max(self.peak_kib, self.server.status("RssAnon"))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()


Load = Callable[[Trial], None]
