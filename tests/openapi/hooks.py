"""Steers schemathesis to real sets and jobs. Run as a program afterwards, it checks that every operation succeeded."""

import os
import random
import re
import sys
import time
from pathlib import Path
from typing import Any

import requests
import schemathesis
from schemathesis import Case, HookContext, Response

SUCCEEDED = Path("succeeded.txt")
PACKED = "application/vnd.setstone.packed"
KEYS = ["zebra", "bolt", "0", "7", "::1"]
ENTRIES = {key: number for number, key in enumerate(KEYS)}
SETS: dict[str, dict[str, Any]] = {
    "words": {"keys": KEYS},
    "empty": {"keys": []},
    "folded": {"keys": KEYS, "normalize": "case,nfc", "engine": "hmp", "salt": 2**64 - 1},
    "numbers": {"keys": [0, 7], "key_type": "u64"},
    "parts": {"entries": ENTRIES, "value_type": "text"},
    "documents": {"entries": {key: {"of": [key]} for key in KEYS}},
    "filter": {"keys": KEYS, "kind": "filter"},
    "lossy": {"keys": ["::1", "192.0.2.1"], "kind": "filter", "key_type": "ip", "fn_rate": 0.1},
    "bloomier": {"entries": ENTRIES, "kind": "bloomier", "value_type": "u64"},
    "unchecked": {"entries": ENTRIES, "kind": "bloomier", "fp_rate": 1},
    "ids": {"keys": KEYS, "kind": "ids"},
    "more-ids": {"keys": [-1, 0], "kind": "ids", "key_type": "i64"},
    "domains": {"entries": {"*.zebra": 1, "bolt": 2}, "key_type": "domain"},
    "ordered": {"keys": KEYS, "ordered": True},
    "ordered-map": {"entries": ENTRIES, "ordered": True, "value_type": "u64"},
    "ranges": {"entries": {"::/0": 1, "10.0.0.0/8": [2]}, "kind": "ranges"},
    "bare-ranges": {"keys": ["0-7"], "kind": "ranges", "key_type": "u64"},
    "tools": {"entries": {"tool": None, "saw": "tool", "hammer": "tool", "0": "saw", "7": None}, "kind": "tree"},
}
# The routes that most sets cannot answer, with those that can.
ABLE: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["predecessor", "successor", "range"], ("ordered", "ordered-map")),
    **dict.fromkeys(["lca", "ancestor"], ("tools",)),
}

chance = random.Random(1)
session = requests.Session()
session.headers["Authorization"] = f"Bearer {os.environ['SETSTONE_ADMIN_KEY']}"


def send(method: str, path: str, **details: Any) -> requests.Response:
    reply = session.request(method, os.environ["SERVER_URL"] + path, timeout=30, **details)
    reply.raise_for_status()
    return reply


def create(name: str, model: str) -> str:
    """Gives the set two versions, so that it can be rolled back."""
    session.delete(f"{os.environ['SERVER_URL']}/sets/{name}", timeout=30)
    for _ in range(2):
        send("PUT", f"/sets/{name}", json=SETS[model])
    return name


def ended_job() -> str:
    """One that has succeeded, or has failed for want of keys."""
    upload = chance.choice(["a", ""])
    job = send("PUT", "/sets/by-job", data=upload, headers={"Prefer": "respond-async"}).json()
    while job["state"] in ("queued", "running"):
        time.sleep(0.01)
        job = send("GET", f"/jobs/{job['id']}").json()
    return str(job["id"])


def close(schema: Any) -> None:
    """Makes a field that is sent but not described a failure. Clients must allow for new ones, so this is only here."""
    if isinstance(schema, dict):
        if "properties" in schema:
            schema.setdefault("additionalProperties", False)
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            close(part)


def operations(document: Any) -> list[Any]:
    return [operation for path in document["paths"].values() for operation in path.values()]


@schemathesis.hook
def before_load_schema(_: HookContext, document: Any) -> None:
    close(document["components"]["schemas"])
    close([operation["responses"] for operation in operations(document)])
    for name, digits in [("sha1", 40), ("ntlm", 32)]:
        send("PUT", f"/sets/{name}?format=pwned", data="0" * digits + ":1")
    kinds = {send("GET", f"/sets/{create(name, name)}").json()["kind"] for name in SETS}
    if untried := set(document["components"]["schemas"]["Description"]["properties"]["kind"]["enum"]) - kinds:
        sys.exit(f"add a set of these kinds to SETS: {sorted(untried)}")


def thin_out(case: "Case[Any]") -> None:
    """Random conditions, versions and heaps of options would have nearly every request refused."""
    for name in ("If-Match", "If-None-Match"):
        case.headers.pop(name, None)
    case.query.pop("version", None)
    if case.method.upper() != "GET":
        case.query = dict(chance.sample(list(case.query.items()), min(len(case.query), chance.randrange(3))))


def aim(case: "Case[Any]", is_valid: bool) -> None:
    """Leaves alone bad ids, and one good one in eight."""
    given = case.path_parameters.get("id")
    if not isinstance(given, str) or not re.fullmatch("[a-z0-9][a-z0-9._-]{0,63}", given):
        return
    if given not in SETS and chance.randrange(8) == 0:
        return
    model = given if given in SETS else chance.choice(list(SETS))
    able = next((sets for route, sets in ABLE.items() if f"/{route}" in case.path), None)
    if able:
        case.path_parameters["id"] = chance.choice(able) if chance.randrange(4) else model
    elif case.path.startswith("/jobs"):
        case.path_parameters["id"] = ended_job()
    elif case.method.upper() == "GET" or case.path.endswith(("/contains", "/values")):
        case.path_parameters["id"] = model
        if "/contains" in case.path and "matched" not in case.query and chance.randrange(4) == 0:
            case.headers["Accept"] = PACKED
    else:
        case.path_parameters["id"] = create("scratch", model)
        if case.path.endswith("/file") and is_valid and chance.randrange(2):
            case.body = send("GET", f"/sets/{model}/file").content


@schemathesis.hook
def before_call(_: HookContext, case: "Case[Any]", __: dict[str, Any]) -> None:
    if case.meta is None:
        return
    is_valid = case.meta.generation.mode.is_positive
    if is_valid and chance.randrange(4):
        thin_out(case)
    # Sequences make their own sets.
    if case.meta.phase.name.value != "stateful":
        aim(case, is_valid)


@schemathesis.hook
def after_call(_: HookContext, case: "Case[Any]", response: Response) -> None:
    if response.status_code < 300:
        with SUCCEEDED.open("a") as succeeded:
            print(case.operation.definition.raw["operationId"], file=succeeded)


schemathesis.serializer.alias(["text/csv", "text/tab-separated-values", "application/x-ndjson"], "text/plain")
schemathesis.serializer.alias(["application/vnd.apache.parquet", PACKED], "application/octet-stream")

if __name__ == "__main__":
    document = send("GET", "/openapi.json").json()
    # schemathesis leaves out the route that it has the description from.
    seen = {"getOpenApi", *SUCCEEDED.read_text().split()}
    if refused := {operation["operationId"] for operation in operations(document)} - seen:
        sys.exit(f"these operations never succeeded, so their replies are unchecked: {sorted(refused)}")
