"""Containers of the image, on a network that leads only to this machine."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from typing import Any

import bucket

NETWORK = f"setstone-cluster-{os.getpid()}"
ACCESS_KEY = "cluster-test"
TIMEOUT_SECONDS = 30


def docker(*arguments: str) -> str:
    return subprocess.run(["docker", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


@contextmanager
def network() -> Iterator[str]:
    """Gives this machine's address on the network."""
    docker("network", "create", "--internal", NETWORK)
    try:
        yield docker("network", "inspect", "--format", "{{(index .IPAM.Config 0).Gateway}}", NETWORK)
    finally:
        docker("network", "rm", NETWORK)


class Unavailable(Exception):
    """The replica gave no answer."""


class Refused(Unavailable):
    """It gave a 503."""


@dataclass
class Reply:
    status: int
    text: str

    def json(self) -> Any:
        assert self.status in (200, 201), self
        return json.loads(self.text)


class Replica:
    def __init__(self, name: str, image: str, link: bucket.Link) -> None:
        self.name = name
        self.link = link
        self._image = image
        self._container = f"{NETWORK}-{name}"
        self._address = ""

    def __enter__(self) -> "Replica":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:
            print(f"--- the log of replica {self.name}", file=sys.stderr)
            subprocess.run(["docker", "logs", "--tail", "25", self._container])
        self.remove()

    def create(self) -> None:
        """Makes a container with an empty cache."""
        environment = {
            "SETSTONE_DATA": f"s3://{bucket.NAME}/cluster",
            "SETSTONE_ADMIN_KEY": ACCESS_KEY,
            "SETSTONE_S3_CREDENTIALS": "keys",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_ENDPOINT_URL": self.link.url,
            "AWS_ALLOW_HTTP": "true",
        }
        options = [f"--env={name}={value}" for name, value in environment.items()]
        options += [f"--name={self._container}", f"--network={NETWORK}", "--read-only", "--cap-drop=ALL"]
        docker("create", "--pull=never", *options, self._image)

    def start(self) -> None:
        docker("start", self._container)
        self._address = self._inspect("{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")

    def stop(self) -> None:
        docker("stop", self._container)
        assert self._inspect("{{.State.ExitCode}}") == "0", f"replica {self.name} did not stop cleanly"

    def kill(self) -> None:
        docker("kill", self._container)

    def remove(self) -> None:
        subprocess.run(["docker", "rm", "--force", "--volumes", self._container], stdout=subprocess.DEVNULL)

    def request(self, method: str, path: str, body: object = None) -> Reply:
        headers = {"Authorization": f"Bearer {ACCESS_KEY}", "Content-Type": "application/json"}
        try:
            # A stopped container's address is silent, so connecting gets less time than the answer.
            with closing(HTTPConnection(self._address, 8080, timeout=2)) as connection:
                connection.connect()
                connection.sock.settimeout(TIMEOUT_SECONDS)
                connection.request(method, path, None if body is None else json.dumps(body).encode(), headers)
                response = connection.getresponse()
                reply = Reply(response.status, response.read().decode())
        except (OSError, HTTPException) as error:
            raise Unavailable(f"replica {self.name}: {method} {path}: {error!r}") from error
        if reply.status == 503:
            raise Refused(f"replica {self.name}: {method} {path}: {reply.text}")
        return reply

    def is_ready(self) -> bool:
        try:
            return self.request("GET", "/readyz").status == 200
        except Unavailable:
            return False

    def staleness(self) -> float:
        return self._metric("store_staleness_seconds")

    def running_builds(self) -> float:
        return self._metric("builds_running")

    def _metric(self, name: str) -> float:
        found = re.search(rf"^setstone_{name} (\S+)$", self.request("GET", "/metrics").text, re.M)
        assert found, f"the metrics do not show {name}"
        return float(found[1])

    def _inspect(self, template: str) -> str:
        return docker("inspect", "--format", template, self._container)
