"""Good requests that change a set. Each records what the server acknowledged."""

import time

from setstone.v1 import setstone_pb2 as pb

from harness.http1 import JSON, pieces, to_json
from harness.waiting import PATIENCE_SECONDS
from mix import formats
from mix.client import Action, Busy, Client
from mix.model import History


def upload_to(client: Client, history: History) -> None:
    content = history.shape.draw_content(client.rng)
    options, plain = formats.encode(client.rng, history.shape, content)
    body, headers = formats.wrap(client.rng, plain)
    with history.lock:
        if client.rng.random() < 0.3:
            headers |= {"If-Match": f'"{history.newest}"'} if history.kept else {"If-None-Match": "*"}
        reply = client.request("PUT", f"{history.path}?{options}", body, headers)
        assert reply.status == (200 if history.kept else 201), f"{options}: {reply}"
        history.record(reply.json(), content)


def upload(client: Client) -> None:
    upload_to(client, client.pick_set())


def grpc_upload(client: Client) -> None:
    history = client.pick_set()
    content = history.shape.draw_content(client.rng)
    options, body = formats.encode(client.rng, history.shape, content)
    named = dict(option.split("=") for option in options.split("&"))
    parts = [
        pb.UploadRequest(header=pb.UploadHeader(id=history.shape.name, replace=True, options=named)),
        *(pb.UploadRequest(data=piece) for piece in pieces(body, 20_000)),
        pb.UploadRequest(commit=pb.UploadCommit()),
    ]
    with history.lock:
        reply = client.call("Upload", *(part.SerializeToString() for part in parts))
        assert reply.ok, reply
        description = pb.UploadResponse.FromString(reply.messages[0]).description
        history.record({"version": description.version, "keys": description.keys}, content)


def job(client: Client) -> None:
    """Half of the jobs are cancelled, which may come too late."""
    history = client.pick_set()
    content = history.shape.draw_content(client.rng)
    options, body = formats.encode(client.rng, history.shape, content)
    method = client.rng.choice(["GET", "DELETE"])
    with history.lock:
        accepted = client.request("PUT", f"{history.path}?{options}", body, {"Prefer": "respond-async"})
        assert accepted.status == 202, accepted
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (ended := client.request(method, accepted.headers["location"]).json())["state"] in ("queued", "running"):
            assert time.monotonic() < deadline, f"a job does not end: {ended}"
            time.sleep(0.02)
        if ended["state"] == "succeeded":
            history.record(ended["result"], content)
        elif ended["state"] == "failed" and ended["error"]["code"] == "memory_busy":
            raise Busy
        else:
            assert (method, ended["state"]) == ("DELETE", "cancelled"), ended


def patch(client: Client) -> None:
    history = client.pick_set(lambda history: history.shape.kind in ("set", "map"))
    shape = history.shape
    removed = shape.draw_keys(client.rng, 200)
    added = {key: shape.draw_value(client.rng) for key in shape.draw_keys(client.rng, 20)}
    body = to_json({"add": added if shape.has_values else list(added), "remove": removed})
    with history.lock:
        reply = client.request("PATCH", history.path, body, JSON)
        if not history.kept:
            reply.refusal("set_not_found")
            return
        content = dict(history.versions[history.newest])
        for key in removed:
            content.pop(key, None)
        history.record(reply.json(), content | added)


def rollback(client: Client) -> None:
    history = client.pick_set()
    with history.lock:
        if len(history.kept) > 1:
            version = client.rng.choice(history.kept[:-1])
            reply = client.request("POST", f"{history.path}/rollback", to_json({"version": version}), JSON)
            history.record(reply.json(), history.versions[version])


def restore_file(client: Client) -> None:
    history = client.pick_set()
    with history.lock:
        if history.kept:
            version = client.rng.choice(history.kept)
            file = client.request("GET", f"{history.path}/file?version={version}").body
            history.record(client.request("PUT", f"{history.path}/file", file).json(), history.versions[version])


def delete_set(client: Client, history: History) -> None:
    with history.lock:
        reply = client.request("DELETE", history.path)
        if history.kept:
            assert reply.status == 204, reply
            history.kept = []
            history.deletions += 1
        else:
            reply.refusal("set_not_found")


def delete(client: Client) -> None:
    delete_set(client, client.pick_set())


ACTIONS: dict[Action, int] = {upload: 6, grpc_upload: 2, job: 2, patch: 3, rollback: 2, restore_file: 1, delete: 1}
