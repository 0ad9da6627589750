"""Uploads that are huge in one dimension."""

import gzip
from functools import partial
from itertools import chain, repeat

import pyarrow
import pyarrow.parquet

from harness.http1 import JSON, LONGEST_ERROR, to_json
from harness.waiting import at_once, wait_until
from loads.trial import Load, Trial

MIB = 1 << 20
TOO_WIDE = ("over_input_limit", "row_too_long")
TOO_LONG = ("key_too_long", "value_too_long", "row_too_long")


def parquet(keys: list[str], values: list[str]) -> bytes:
    """The file that pyarrow writes with its default settings."""
    sink = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(pyarrow.table({"k": keys, "v": values}), sink)
    return bytes(sink.getvalue())


def commas(trial: Trial) -> None:
    """A CSV whose header is k and 16 million commas, in 16 KB of gzip, as uploads and as previews."""
    server = trial.start()
    body = gzip.compress(b"k" + b"," * 16_000_000 + b"\na\n")
    with trial.under_load():
        for path in ("/sets?format=csv", "/preview?format=csv"):
            for reply in at_once([partial(server.request, "POST", path, body)] * 2):
                # A preview reads only the first MiB, and finds no whole row there.
                trial.refused(reply, *TOO_WIDE, *(["needs_whole_file"] if "preview" in path else []))


def wide_jobs(trial: Trial) -> None:
    """Seven jobs for a CSV of a million columns."""
    server = trial.start()
    body = ",".join(f"c{number}" for number in range(1_000_000)).encode() + b"\na\n"

    def has_ended(job: str) -> bool:
        return server.request("GET", job).json()["state"] not in ("queued", "running")

    with trial.under_load():
        for _ in range(7):
            accepted = server.request("POST", "/sets?format=csv", body, {"Prefer": "respond-async"})
            assert accepted.status == 202, accepted
            wait_until(partial(has_ended, accepted.headers["location"]), "the job has ended")
            job = server.request("GET", accepted.headers["location"])
            assert len(job.body) <= LONGEST_ERROR and job.json()["error"]["code"] in TOO_WIDE, job
            trial.outcomes[job.json()["error"]["code"]] += 1


def parquet_values(trial: Trial) -> None:
    """Parquet with 1,024 different values of 1 MiB, which must give the same file as CSV does."""
    keys = [f"key-{number}" for number in range(1024)]
    values = [f"{number:04}".ljust(MIB, "v") for number in range(1024)]
    body = parquet(keys, values)
    rows = (f"{key},{value}\n".encode() for key, value in zip(keys, values, strict=True))
    server = trial.start()
    with trial.under_load():
        from_parquet = server.request("PUT", "/sets/table?kind=map", body)
        trial.answered(from_parquet, lambda reply: reply.json()["keys"] == len(keys))
        found = server.request("POST", "/sets/table/values", to_json(keys[::100]), JSON)
        trial.answered(found, lambda reply: reply.json()["values"] == values[::100])
        assert server.request("DELETE", "/sets/table").ok
        from_csv = server.request("PUT", "/sets/table?kind=map&format=csv&header=false", rows)
        trial.answered(from_csv, lambda reply: reply.json()["sha256"] == from_parquet.json()["sha256"])


def parquet_cell(trial: Trial) -> None:
    """Parquet with one cell of 600 MB, twice at once."""
    body = parquet(["key"], ["v" * 600_000_000])
    server = trial.start()
    with trial.under_load():
        for reply in at_once([partial(server.request, "POST", "/sets?kind=map", body)] * 2):
            trial.refused(reply, *TOO_LONG)
    assert trial.peak_kib < 300_000, f"the cell was unpacked: the server used {trial.peak_kib >> 10} MiB"


def endless_items(trial: Trial) -> None:
    """A line, a quoted cell and a JSON string of 2 GiB, and JSON that is nested 16 million deep."""
    server = trial.start()
    filler = b"v" * MIB
    openings = {"format=lines": b"k", "format=csv&kind=map": b'k,v\nk,"', "format=json": b'{"entries":{"k":"'}
    with trial.under_load():
        for options, opening in openings.items():
            trial.refused(server.request("POST", f"/sets?{options}", chain([opening], repeat(filler, 2048))), *TOO_LONG)
        nested = b'{"entries":{"k":' + b"[" * 16_000_000
        trial.refused(server.request("POST", "/sets", nested, JSON), "invalid_json", "invalid_value", *TOO_LONG)


LOADS: list[Load] = [commas, wide_jobs, parquet_values, parquet_cell, endless_items]
