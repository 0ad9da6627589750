"""Several requests on one HTTP/2 connection."""

from dataclasses import dataclass, field

from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from hyperframe.frame import Frame, GoAwayFrame

from harness import http1
from harness.waiting import PATIENCE_SECONDS


@dataclass
class Stream:
    unsent: memoryview
    headers: dict[str, str] = field(default_factory=dict)
    body: bytearray = field(default_factory=bytearray)
    ended: bool = False


class Protocol(H2Connection):
    def _receive_goaway_frame(self, frame: GoAwayFrame) -> tuple[list[Frame], list[events.Event]]:
        """h2 takes any GOAWAY for the end, although a server that closes gracefully still answers the open streams."""
        assert frame.error_code == 0, f"the server broke off the HTTP/2 connection: {frame}"
        return [], []


class Connection:
    def __init__(self, address: http1.Address) -> None:
        self._wire = http1.Connection(address)
        self._protocol = Protocol(H2Configuration(header_encoding="utf-8"))
        self._protocol.initiate_connection()
        self._streams: dict[int, Stream] = {}

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self._wire.close()

    def open(self, method: str, path: str, body: bytes = b"", headers: http1.Headers = {}) -> Stream:
        number = self._protocol.get_next_available_stream_id()
        head = {":method": method, ":path": path, ":scheme": "http", ":authority": "localhost", **headers}
        self._protocol.send_headers(number, list(head.items()), end_stream=not body)
        self._streams[number] = Stream(memoryview(body))
        return self._streams[number]

    def send_until_blocked(self) -> None:
        """Sends the bodies in turns, as far as the server's windows allow."""
        while any([self._send_frame(number, stream) for number, stream in self._streams.items()]):
            self._wire.write(self._protocol.data_to_send())
        self._wire.write(self._protocol.data_to_send())

    def finish(self, stream: Stream, longest_silence: float = PATIENCE_SECONDS) -> http1.Reply:
        """Keeps all streams going until this one has its reply."""
        while not stream.ended:
            self.send_until_blocked()
            assert self._wire.hears_within(longest_silence), "the HTTP/2 connection has stalled"
            received = self._wire.socket.recv(1 << 20)
            assert received, "the server closed the HTTP/2 connection"
            for event in self._protocol.receive_data(received):
                self._handle(event)
        return http1.Reply(int(stream.headers[":status"]), stream.headers, bytes(stream.body))

    def _send_frame(self, number: int, stream: Stream) -> bool:
        if stream.ended or not stream.unsent:
            return False
        size = min(self._protocol.local_flow_control_window(number), self._protocol.max_outbound_frame_size)
        if size <= 0:
            return False
        frame, stream.unsent = stream.unsent[:size], stream.unsent[size:]
        self._protocol.send_data(number, bytes(frame), end_stream=not stream.unsent)
        return True

    def _handle(self, event: events.Event) -> None:
        match event:
            case events.ResponseReceived():
                self._streams[event.stream_id].headers = {str(name): str(value) for name, value in event.headers}
            case events.DataReceived():
                self._streams[event.stream_id].body += event.data
                self._protocol.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            case events.StreamEnded():
                self._streams[event.stream_id].ended = True
            case events.StreamReset():
                assert self._streams[event.stream_id].ended, f"a stream was reset without a reply: {event}"
