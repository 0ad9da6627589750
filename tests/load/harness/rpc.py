"""gRPC calls whose messages are serialized beforehand."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import grpc

from harness.http1 import LONGEST_ERROR, STATUS_OF, Address
from harness.waiting import PATIENCE_SECONDS

SERVICE = "/setstone.v1.Setstone/"
GRPC_STATUS = {
    400: grpc.StatusCode.INVALID_ARGUMENT,
    404: grpc.StatusCode.NOT_FOUND,
    408: grpc.StatusCode.DEADLINE_EXCEEDED,
    413: grpc.StatusCode.RESOURCE_EXHAUSTED,
    503: grpc.StatusCode.UNAVAILABLE,
}


@dataclass
class Reply:
    messages: list[bytes]
    error: grpc.RpcError | None = None

    @property
    def ok(self) -> bool:
        return self.error is None

    @property
    def is_busy(self) -> bool:
        return self.error is not None and self.error.code() == grpc.StatusCode.UNAVAILABLE

    def refusal(self, *codes: str) -> str:
        """Checks that this is a clear refusal with one of these codes, and gives the code."""
        assert self.error is not None, f"expected {codes}, but got an answer"
        trailers = dict(cast(Iterable[tuple[str, str]], self.error.trailing_metadata() or ()))
        code = trailers.get("setstone-code", "")
        assert code in codes, f"expected {codes}, but got {self.error}"
        assert self.error.code() == GRPC_STATUS[STATUS_OF[code]], f"the status does not fit the code: {self.error}"
        assert 0 < len(self.error.details() or "") <= LONGEST_ERROR
        return code


def connect(address: Address) -> grpc.Channel:
    """Each channel has a connection of its own."""
    options = {"use_local_subchannel_pool": 1, "max_receive_message_length": -1, "enable_http_proxy": 0}
    target = f"{address[0]}:{address[1]}"
    return grpc.insecure_channel(target, [(f"grpc.{name}", value) for name, value in options.items()])


def call(channel: grpc.Channel, method: str, messages: Iterable[bytes]) -> Reply:
    """On the wire every call is a stream in both directions, so this serves for all methods."""
    reply = Reply([])
    try:
        start: grpc.StreamStreamMultiCallable[bytes, bytes] = channel.stream_stream(SERVICE + method)
        for message in start(iter(messages), timeout=PATIENCE_SECONDS):
            reply.messages.append(message)
    except grpc.RpcError as error:
        reply.error = error
    return reply


def call_once(address: Address, method: str, message: bytes) -> Reply:
    with connect(address) as channel:
        return call(channel, method, [message])
