"""The same records in each format and wrapping that an upload can have."""

import csv
import gzip
import io
import random
import tarfile
import zipfile

import pyarrow
import pyarrow.parquet
import zstandard

from harness.http1 import to_json
from mix.model import Content, Shape


def encode(rng: random.Random, shape: Shape, content: Content) -> tuple[str, bytes]:
    """Gives the options and the body of an upload."""
    columns = {"k": list(content), "v": list(content.values())} if shape.has_values else {"k": list(content)}
    rows = list(zip(*columns.values(), strict=True))
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    name = rng.choice(["csv", "tsv", "json", "ndjson", "parquet", *([] if shape.has_values else ["lines"])])
    options = f"{shape.options}&format={name}"
    if name == "lines":
        return options, "\n".join(content).encode()
    options += "&key=k&value=v" if shape.has_values else "&key=k"
    if name == "json":
        return options, to_json(records)
    if name == "ndjson":
        return options, b"".join(to_json(record) + b"\n" for record in records)
    if name == "parquet":
        sink = pyarrow.BufferOutputStream()
        pyarrow.parquet.write_table(pyarrow.table(columns), sink, compression=rng.choice(["snappy", "zstd", "none"]))
        return options, bytes(sink.getvalue())
    table = io.StringIO()
    csv.writer(table, delimiter="," if name == "csv" else "\t").writerows([list(columns), *rows])
    return options, table.getvalue().encode()


def compress(rng: random.Random, body: bytes) -> tuple[bytes, dict[str, str]]:
    """Gives a body and its headers."""
    match rng.randrange(4):
        case 0:
            return gzip.compress(body, 1), {"Content-Encoding": "gzip"}
        case 1:
            return zstandard.compress(body, 1), {"Content-Encoding": "zstd"}
    return body, {}


def wrap(rng: random.Random, body: bytes) -> tuple[bytes, dict[str, str]]:
    """Like `compress`, but it may also make an archive or a form."""
    archive = io.BytesIO()
    match rng.randrange(6):
        case 0:
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
                zipped.writestr("data", body)
            return archive.getvalue(), {}
        case 1:
            with tarfile.open(fileobj=archive, mode="w") as tar:
                member = tarfile.TarInfo("data")
                member.size = len(body)
                tar.addfile(member, io.BytesIO(body))
            return compress(rng, archive.getvalue())
        case 2:
            head = b'--the-boundary\r\nContent-Disposition: form-data; name="file"; filename="data"\r\n\r\n'
            form = head + body + b"\r\n--the-boundary--\r\n"
            return form, {"Content-Type": "multipart/form-data; boundary=the-boundary"}
    return compress(rng, body)
