"""Good requests that change nothing. They run while other clients write to the same sets."""

import csv
import hashlib
import io
import json
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, urlencode

from setstone.v1 import setstone_pb2 as pb

from harness.http1 import JSON, to_json
from mix import formats, model
from mix.client import Action, AnyReply, Client
from mix.model import RANGE_LIMIT, Answer, Content, History

PACKED = "application/vnd.setstone.packed"
PAIRED = ("range", "lca")
# What a single lookup calls each list of a batch.
LIST_NAMES = {"key": "keys", "value": "values", "depth": "depths", "count": "counts"}


class Read:
    """Make one before the request is sent. The reply may be from no older version than was acknowledged then."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._deletions = history.deletions
        self._kept = history.kept

    def found(self, reply: AnyReply) -> bool:
        """False if the set was rightly said not to exist."""
        if not reply.ok:
            reply.refusal("set_not_found")
            with self._history.lock:
                assert not self._kept or self._history.deletions > self._deletions, f"{self._history.path} vanished"
        return reply.ok

    def content(self, version: int) -> Content:
        assert version >= max(self._kept, default=0), f"{self._history.path} went back to version {version}"
        return self._history.content(version)


def draw_question(client: Client, sizes: list[int]) -> tuple[History, str, list[str]]:
    history = client.pick_set()
    question = client.rng.choice(history.shape.questions)
    count = client.rng.choice(sizes) * (2 if question in PAIRED else 1)
    return history, question, history.shape.draw_keys(client.rng, count)


def single_lookup(client: Client) -> None:
    history, question, keys = draw_question(client, [1])
    if question == "range":
        target = "?" + urlencode({"from": keys[0], "to": keys[1], "limit": RANGE_LIMIT})
    elif question == "lca" or client.rng.random() < 0.5:
        target = "?" + urlencode([("key", key) for key in keys])
    else:
        target = "/" + quote(keys[0])
    read = Read(history)
    reply = client.request("GET", f"{history.path}/{question}{target}")
    if read.found(reply):
        lists = {LIST_NAMES.get(name, name): [item] for name, item in reply.json().items()}
        model.check(history.shape, read.content(reply.json()["version"]), question, keys, lists)


def send_batch(client: Client, history: History, question: str, keys: list[str], repeats: int = 1) -> None:
    options = f"&limit={RANGE_LIMIT}" if question == "range" else ""
    name = "json" if question in PAIRED else client.rng.choice(["json", "lines", "ndjson"])
    if name == "json":
        plain = to_json(keys * repeats)
    else:
        plain = b"".join((key.encode() if name == "lines" else to_json(key)) + b"\n" for key in keys) * repeats
    body, headers = formats.compress(client.rng, plain)
    read = Read(history)
    reply = client.request("POST", f"{history.path}/{question}?format={name}{options}", body, headers)
    if read.found(reply):
        fields = reply.json()
        lists = {name: items[: len(items) // repeats] for name, items in fields.items() if isinstance(items, list)}
        assert all(fields[name] == items * repeats for name, items in lists.items()), "one key got two answers"
        model.check(history.shape, read.content(fields["version"]), question, keys, lists)


def small_batch(client: Client) -> None:
    send_batch(client, *draw_question(client, [1, 20, 500]))


def large_batch(client: Client) -> None:
    send_batch(client, *draw_question(client, [500]), repeats=client.rng.choice([20, 200]))


def packed_batch(client: Client) -> None:
    history = client.pick_set(lambda history: history.shape.key_type == "u64")
    keys = history.shape.draw_keys(client.rng, 1000)
    body = b"".join(int(key).to_bytes(8, "little") for key in keys)
    read = Read(history)
    reply = client.request("POST", f"{history.path}/contains", body, {"Content-Type": PACKED, "Accept": PACKED})
    if read.found(reply):
        bits = [bool(byte >> place & 1) for byte in reply.body for place in range(8)]
        content = read.content(int(reply.headers["setstone-version"]))
        model.check(history.shape, content, "contains", keys, {"contains": bits})


def lists_of(question: str, message: bytes) -> tuple[int, Answer]:
    """Gives a gRPC response's version, and its lists as JSON would have them."""
    if question == "contains":
        contains = pb.ContainsResponse.FromString(message)
        return contains.version, {"contains": list(contains.contains)}
    if question == "range":
        ranges = pb.RangeResponse.FromString(message)
        return ranges.version, {
            "counts": [within.count for within in ranges.ranges],
            "keys": [list(within.keys) for within in ranges.ranges],
            "values": [list(within.values) for within in ranges.ranges],
        }
    types: dict[str, Any] = {"values": pb.ValuesResponse, "lca": pb.AncestorResponse, "ancestor": pb.AncestorResponse}
    response = types.get(question, pb.NearestResponse).FromString(message)
    lists: Answer = {"found": list(response.found)}
    for described, items in response.ListFields():
        if described.name in ("keys", "values", "u64_values", "depths"):
            present = zip(items, response.found, strict=True)
            lists[described.name.removeprefix("u64_")] = [
                item if found and item != "" else None for item, found in present
            ]
    return response.version, lists


def grpc_lookup(client: Client) -> None:
    history, question, keys = draw_question(client, [1, 20, 500])
    message = pb.LookupRequest(id=history.shape.name, keys=keys, limit=RANGE_LIMIT if question == "range" else None)
    count = client.rng.choice([1, 3]) if question in ("contains", "values") else 1
    read = Read(history)
    reply = client.call(("Stream" if count > 1 else "") + question.title(), *[message.SerializeToString()] * count)
    if read.found(reply):
        assert len(reply.messages) == count
        for version, lists in (lists_of(question, response) for response in reply.messages):
            model.check(history.shape, read.content(version), question, keys, lists)


def old_version(client: Client) -> None:
    history, question, keys = draw_question(client, [20])
    with history.lock:
        if history.kept:
            version = client.rng.choice(history.kept)
            options = f"version={version}" + (f"&limit={RANGE_LIMIT}" if question == "range" else "")
            reply = client.request("POST", f"{history.path}/{question}?{options}", to_json(keys), JSON)
            model.check(history.shape, history.versions[version], question, keys, reply.json())


def export(client: Client) -> None:
    history = client.pick_set(lambda history: history.shape.kind in ("set", "map", "tree"))
    parsers: dict[str, Callable[[str], list[list[str]]]] = {
        "csv": lambda text: list(csv.reader(io.StringIO(text)))[1:],
        "ndjson": lambda text: [
            [str(row["key"]), row["value"] or ""] if isinstance(row, dict) else [str(row)]
            for row in map(json.loads, text.splitlines())
        ],
    }
    name = client.rng.choice(list(parsers))
    read = Read(history)
    reply = client.request("GET", f"{history.path}/keys?format={name}")
    if read.found(reply):
        content = read.content(int(reply.headers["setstone-version"]))
        expected = [[key, value] if history.shape.has_values else [key] for key, value in content.items()]
        assert sorted(parsers[name](reply.body.decode())) == sorted(expected), f"wrong export of {history.path}"


def describe_and_download(client: Client) -> None:
    history = client.pick_set()
    with history.lock:
        read = Read(history)
        reply = client.request("GET", history.path)
        if not read.found(reply):
            return
        assert reply.json()["version"] == history.newest, reply
        assert client.request("GET", history.path, headers={"If-None-Match": reply.headers["etag"]}).status == 304
        assert client.request("GET", history.path, headers={"If-None-Match": '"0"'}).body == reply.body
        file = client.request("GET", f"{history.path}/file").body
        assert hashlib.sha256(file).hexdigest() == reply.json()["sha256"], f"wrong file of {history.path}"
        versions = client.request("GET", f"{history.path}/versions").json()["versions"]
        assert {version["version"] for version in versions} >= set(history.kept), versions


def preview(client: Client) -> None:
    shape = client.pick_set(lambda history: history.shape.key_type == "text").shape
    content = shape.draw_content(client.rng)
    options, plain = formats.encode(client.rng, shape, content)
    records = client.request("POST", f"/preview?{options}", *formats.wrap(client.rng, plain)).json()["records"]
    assert [record["key"] for record in records] == list(content)[:10], records


def other_page(client: Client) -> None:
    path = client.rng.choice(["/", "/healthz", "/readyz", "/metrics", "/sets", "/openapi.json"])
    reply = client.request("GET", path)
    assert reply.status == 200 and reply.body, reply


# With how often each is chosen.
ACTIONS: dict[Action, int] = {
    single_lookup: 40,
    small_batch: 20,
    large_batch: 1,
    packed_batch: 3,
    grpc_lookup: 10,
    old_version: 2,
    export: 2,
    describe_and_download: 2,
    preview: 2,
    other_page: 1,
}
