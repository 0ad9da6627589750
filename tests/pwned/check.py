"""Checks passwords with pwned-passwords-django against a setstone binary. Started by tests/pwned/run."""

import asyncio
import hashlib
import logging
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.conf import settings
from django.core.exceptions import ValidationError

BREACHED = {"hunter2": 17_043, "pässwörd": 1, **{f"leaked-{number}": number + 1 for number in range(200)}}
SAFE = [f"a long one of my own, number {number}" for number in range(50)]


@contextmanager
def serve(binary: str, data: Path) -> Iterator[str]:
    """Gives the URL of a server that serves the set `pwned` once it has one."""
    command = [binary, "serve", "--listen", "127.0.0.1:0", "--data", str(data), "--pwned-passwords", "pwned"]
    with subprocess.Popen(command, env={}, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            matches = (re.search(r"listening on (http://[\d.:]+)", line) for line in server.stderr)
            yield next(match[1] for match in matches if match)
        finally:
            server.terminate()
    assert server.returncode == 0


def sha1(text: str) -> str:
    return hashlib.sha1(text.encode()).hexdigest().upper()


def write_download(folder: Path) -> None:
    """Writes a folder as the downloader does. Every password's range has other hashes too."""
    ranges: dict[str, dict[str, int]] = defaultdict(dict)
    for password in [*BREACHED, *SAFE]:
        prefix, suffix = sha1(password)[:5], sha1(password)[5:]
        ranges[prefix].update({sha1(f"{prefix} {number}")[5:]: number + 1 for number in range(100)})
        if password in BREACHED:
            ranges[prefix][suffix] = BREACHED[password]
    folder.mkdir()
    for prefix, counts in ranges.items():
        lines = (f"{suffix}:{count}" for suffix, count in sorted(counts.items()))
        (folder / f"{prefix}.txt").write_bytes("\r\n".join(lines).encode())
    (folder / "sha1.index").write_text("".join(f"{prefix}\ttag\n" for prefix in sorted(ranges)))


def check(binary: str, example: str, url: str, download: Path) -> None:
    # The client reads Django's settings when it is imported.
    from pwned_passwords_django import api, exceptions, validators

    exec(example.replace("http://localhost:8080", url), {})
    client = api.default_client
    assert client.api_endpoint == f"{url}/range/"

    try:
        client.check_password("hunter2")
    except exceptions.PwnedPasswordsError as error:
        assert error.params == {"status_code": 503}, error.params
    else:
        raise AssertionError("a password was checked against a set that does not exist")

    push = [binary, "push", "pwned", str(download), "--engine", "compact"]
    subprocess.run(push, env={"SETSTONE_URL": url}, check=True, capture_output=True)
    for client.add_padding in (False, True):
        for password in [*BREACHED, *SAFE]:
            assert client.check_password(password) == BREACHED.get(password, 0), password
    assert asyncio.run(client.check_password_async("hunter2")) == BREACHED["hunter2"]

    validator = validators.PwnedPasswordsValidator()
    validator.validate(SAFE[0])
    try:
        validator.validate("leaked-7")
    except ValidationError as error:
        assert (error.code, error.params) == ("password_compromised", {"amount": 8})
    else:
        raise AssertionError("the validator let a breached password pass")


def main(binary: str, example: str) -> None:
    settings.configure(PWNED_PASSWORDS={"API_TIMEOUT": 30})
    django.setup()
    # The client logs the refusal that is expected of a missing set.
    logging.disable(logging.ERROR)
    with tempfile.TemporaryDirectory() as work, serve(binary, Path(work, "data")) as url:
        write_download(Path(work, "hashes"))
        check(binary, Path(example).read_text(), url, Path(work, "hashes"))
    print("pwned-passwords-django gets the right count for every password")


if __name__ == "__main__":
    main(*sys.argv[1:])
