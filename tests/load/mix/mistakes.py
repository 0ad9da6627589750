"""Bad requests, and clients that leave. None may change a set, or the next read finds a version that nobody wrote."""

import gzip

from setstone.v1 import setstone_pb2 as pb

from harness.http1 import JSON, to_json
from mix import formats
from mix.client import Action, Client

# The set `fixed` has one key, `k`, with a large value. It is never changed.
FIXED = to_json({"entries": {"k": "v" * (1 << 20)}})
GZIP = gzip.compress(b"".join(b"%d\n" % number for number in range(5000)))
# Each has its method and path, its body, and the code that it must get.
BAD_REQUESTS = [
    ("GET /sets/absent/contains/k", b"", "set_not_found"),
    ("GET /sets/fixed/contains/k?version=999", b"", "version_not_found"),
    ("GET /sets/fixed/contains/k?colour=red", b"", "invalid_option"),
    ("GET /sets/fixed/predecessor/k", b"", "unsupported_query"),
    ("GET /nowhere", b"", "route_not_found"),
    ("PUT /healthz", b"k", "method_not_allowed"),
    ("POST /sets/fixed/contains?format=json", b'["k",', "invalid_json"),
    ("POST /sets/fixed/contains?format=lines", GZIP[:-20], "invalid_archive"),
    ("POST /sets/fixed/contains?format=lines", b"k" * 100_000, "key_too_long"),
    ("POST /sets/fixed/values?format=lines", b"k\n" * 1000, "reply_too_large"),
    ("POST /sets?id=fixed", b"k", "set_exists"),
    ("PATCH /sets/fixed", b'{"add":{"k":', "invalid_json"),
    ("PUT /sets/fixed?min_keys=5", b"k,v\na,b\n", "too_few_keys"),
    ("PUT /sets/fixed?format=csv", b'k,v\n"a,b\n', "invalid_csv"),
    ("PUT /sets/fixed?format=csv", b"k,v\na,1\na,2\n", "duplicate_key"),
    ("PUT /sets/fixed/file", b"not a dictionary" * 100, "invalid_file"),
    ("PUT /sets/absent", GZIP[:-20], "invalid_archive"),
    ("PUT /sets/absent?key_type=u64", b"1\n2\nthree\n", "invalid_key"),
    ("PUT /sets/absent?kind=tree&format=csv", b"k,v\na,b\nb,a\n", "cycle"),
    ("PUT /sets/absent?format=lines", b"\n\n", "empty_set"),
]


def bad_request(client: Client) -> None:
    line, body, code = client.rng.choice(BAD_REQUESTS)
    method, path = line.split()
    client.request(method, path, body).refusal(code)


def failed_condition(client: Client) -> None:
    condition = client.rng.choice([{"If-Match": '"999"'}, {"If-None-Match": "*"}])
    client.request("PUT", "/sets/fixed", b"k,v\na,b\n", condition).refusal("precondition_failed")


def damaged_upload(client: Client) -> None:
    """Damage may leave a valid input, so this is only previewed. Any clear answer will do."""
    shape = client.pick_set().shape
    options, plain = formats.encode(client.rng, shape, shape.draw_content(client.rng))
    body, headers = formats.wrap(client.rng, plain)
    at = client.rng.randrange(len(body))
    reply = client.request("POST", f"/preview?{options}", body[:at] + client.rng.randbytes(4) + body[at + 4 :], headers)
    assert reply.ok or (400 <= reply.status < 500 and reply.body.startswith(b'{"error":{"code":"')), reply


def bad_grpc(client: Client) -> None:
    client.call("Contains", b"\xff\xff\xff").refusal("invalid_message")
    client.call("Contains", pb.LookupRequest(id="absent", keys=["k"]).SerializeToString()).refusal("set_not_found")
    header = pb.UploadRequest(header=pb.UploadHeader(id="absent"))
    uncommitted = client.call("Upload", header.SerializeToString(), pb.UploadRequest(data=b"k\n").SerializeToString())
    uncommitted.refusal("incomplete_body")


def not_http(client: Client) -> None:
    with client.connect() as connection:
        connection.write(b"\x00" + client.rng.randbytes(200) + b"\r\n\r\n")
        assert connection.receive().status == 400


def leave_while_sending(client: Client) -> None:
    history = client.pick_set()
    options, body = formats.encode(client.rng, history.shape, history.shape.draw_content(client.rng))
    method, path = client.rng.choice(
        [("PUT", f"{history.path}?{options}"), ("POST", f"/preview?{options}"), ("POST", "/sets/fixed/contains")]
    )
    prefer = client.rng.choice([{}, {"Prefer": "respond-async"}])
    with client.connect() as connection:
        connection.begin(method, path, {"Content-Length": str(len(body)), **prefer})
        connection.write(body[: client.rng.randrange(len(body))])


def leave_before_reading(client: Client) -> None:
    with client.connect() as connection:
        if client.rng.random() < 0.5:
            connection.send("POST", "/sets/fixed/values", to_json(["k"] * 20), JSON)
        else:
            connection.send("GET", client.rng.choice(["/sets/fixed/keys", "/sets/fixed/file"]))
        if client.rng.random() < 0.5:
            connection.wait_for_reply()


def hang_up(client: Client) -> None:
    client.world.server.hang_up()


ACTIONS: dict[Action, int] = {
    bad_request: 8,
    failed_condition: 1,
    damaged_upload: 2,
    bad_grpc: 1,
    not_http: 1,
    leave_while_sending: 2,
    leave_before_reading: 1,
    hang_up: 1,
}
