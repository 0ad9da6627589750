"""An HTTP/1.1 client that can also stall, leave midway, and not read."""

import json
import re
import select
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPResponse
from typing import Any

from harness.waiting import PATIENCE_SECONDS

Address = tuple[str, int]
Headers = Mapping[str, str]
# Bytes are sent with their length, and anything else in chunks.
Body = bytes | Iterable[bytes]

JSON = {"Content-Type": "application/json"}
BUSY = ("memory_busy", "queue_full")
# An error quotes only an excerpt of the input, however large that is.
LONGEST_ERROR = 8192

STATUS_OF = {
    code: status
    for status, codes in {
        400: "invalid_option invalid_key invalid_value invalid_row invalid_json invalid_csv invalid_encoding "
        "invalid_archive invalid_file unsupported_format unsupported_query incomplete_body invalid_message",
        401: "unauthorized",
        403: "read_only",
        404: "set_not_found version_not_found route_not_found",
        405: "method_not_allowed",
        408: "body_timeout",
        409: "set_exists",
        412: "precondition_failed",
        413: "key_too_long value_too_long row_too_long reply_too_large body_too_large too_many_keys "
        "over_input_limit over_memory_budget",
        422: "empty_set duplicate_key cycle missing_parent too_few_keys needs_whole_file",
        503: "memory_busy queue_full",
        507: "disk_full",
    }.items()
    for code in codes.split()
}


@dataclass(repr=False)
class Reply:
    status: int
    # The names are in lower case.
    headers: dict[str, str]
    body: bytes

    def __repr__(self) -> str:
        return f"{self.status} with {len(self.body)} bytes: {self.body[:400]!r}"

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_busy(self) -> bool:
        return self.status == 503

    def json(self) -> Any:
        assert self.ok, f"expected an answer, but got {self}"
        return json.loads(self.body)

    def refusal(self, *codes: str) -> str:
        """Checks that this is a clear refusal with one of these codes, and gives the code."""
        assert self.status >= 400 and 0 < len(self.body) <= LONGEST_ERROR, f"expected {codes}, but got {self}"
        error = json.loads(self.body)["error"]
        assert error["code"] in codes and error["message"], f"expected {codes}, but got {self}"
        assert self.status == STATUS_OF[error["code"]], f"the status does not fit the code: {self}"
        assert self.status != 503 or self.headers.get("retry-after", "").isdigit(), f"no Retry-After: {self}"
        return str(error["code"])


def pieces(data: bytes, size: int = 1 << 20) -> Iterator[bytes]:
    return (data[start : start + size] for start in range(0, len(data), size))


def to_json(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


class Connection:
    def __init__(self, address: Address, *, small_buffer: bool = False) -> None:
        """With `small_buffer`, a reply that is not read stays in the server, and not in this machine's kernel."""
        self.socket = socket.socket()
        if small_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(PATIENCE_SECONDS)
        self.socket.connect(address)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.socket.close()

    def write(self, data: bytes) -> None:
        # A server may refuse before it has read the whole body. Its reply can still be read then.
        with suppress(ConnectionError):
            self.socket.sendall(data)

    def begin(self, method: str, path: str, headers: Headers) -> None:
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        self.write(f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode())

    def send(self, method: str, path: str, body: Body = b"", headers: Headers = {}) -> None:
        if isinstance(body, bytes):
            self.begin(method, path, {**headers, "Content-Length": str(len(body))} if body else headers)
            self.write(body)
            return
        self.begin(method, path, {**headers, "Transfer-Encoding": "chunked"})
        with suppress(ConnectionError):
            for chunk in body:
                self.socket.sendall(b"%x\r\n%b\r\n" % (len(chunk), chunk))
            self.socket.sendall(b"0\r\n\r\n")

    def receive(self) -> Reply:
        with HTTPResponse(self.socket) as response:
            response.begin()
            headers = {name.lower(): value for name, value in response.getheaders()}
            return Reply(response.status, headers, response.read())

    def request(self, method: str, path: str, body: Body = b"", headers: Headers = {}) -> Reply:
        self.send(method, path, body, headers)
        return self.receive()

    def hears_within(self, seconds: float) -> bool:
        """Whether there is something to read by then."""
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        return bool(poll.poll(1000 * seconds))

    def wait_for_reply(self) -> None:
        """Returns once a reply begins or the connection ends, and reads nothing."""
        with suppress(ConnectionError):
            self.socket.recv(1, socket.MSG_PEEK)


def request(address: Address, method: str, path: str, body: Body = b"", headers: Headers = {}) -> Reply:
    with Connection(address) as connection:
        return connection.request(method, path, body, headers)


def metric(address: Address, name: str, headers: Headers = {}) -> float:
    reply = request(address, "GET", "/metrics", headers=headers)
    found = re.search(rf"^setstone_{name} (\S+)$", reply.body.decode(), re.M)
    assert found, f"the metrics lack setstone_{name}: {reply}"
    return float(found[1])
