"""Faults around the process: its log, its disk, and signals."""

import errno
import os
import shutil
import time
from pathlib import Path

from harness.container import BORROW_PROGRAMS, USER, Container
from harness.http1 import JSON, Connection, Reply, to_json
from harness.waiting import wait_until
from loads import probe
from loads.trial import Load, Trial


def holds(server: Container, name: str, *keys: str) -> list[bool]:
    return list(server.request("POST", f"/sets/{name}/contains", to_json(keys), JSON).json()["contains"])


def has_two_keys(reply: Reply) -> bool:
    return bool(reply.json()["keys"] == 2)


def unread_log(trial: Trial) -> None:
    """Standard error is a pipe that nobody reads."""
    pipe = trial.server.folder / "log"
    os.mkfifo(pipe)
    pipe.chmod(0o666)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)):
        command = ["-c", "exec /setstone serve 2>/mnt/log"]
        server = trial.start(*BORROW_PROGRAMS, "--entrypoint=/bin/sh", command=command)

        def log_more() -> bool:
            # Every write is logged with its id, even one that is refused.
            with Connection(server.address) as connection:
                for _ in range(500):
                    reply = connection.request("DELETE", "/sets/absent", headers={"X-Request-Id": "r" * 128})
                    trial.refused(reply, "set_not_found")
            return trial.metric("log_lines_dropped_total") > 0

        with trial.under_load():
            wait_until(log_more, "lines are dropped")
            trial.answered(server.request("PUT", "/sets/small", b"a\nb\n"), has_two_keys)
        server.stop()


def fill(file: Path) -> None:
    with open(file, "ab", buffering=0) as filler:
        try:
            while True:
                filler.write(bytes(4096))
        except OSError as error:
            assert error.errno == errno.ENOSPC, error


def full_disk(trial: Trial) -> None:
    """Rollbacks and deletes on a disk without a free byte."""
    server = trial.start(data=f"--tmpfs=/data:size=32m,uid={USER}")
    filler = server.process / "root/data/filler"
    names = [f"set-{number}" for number in range(3)]
    for name in names:
        trial.put(name, b"old")
        trial.put(name, b"new")
    with trial.under_load():
        for name in names:
            fill(filler)
            trial.refused(server.request("PUT", f"/sets/{name}", b"newer"), "disk_full")
            assert holds(server, name, "old", "new", "newer") == [False, True, False]
            fill(filler)
            trial.answered(server.request("POST", f"/sets/{name}/rollback"), lambda reply: reply.json()["version"] > 2)
            assert holds(server, name, "old", "new") == [True, False]
            fill(filler)
            trial.answered(server.request("DELETE", f"/sets/{name}"), lambda reply: reply.status == 204)
            trial.refused(server.request("GET", f"/sets/{name}"), "set_not_found")
        filler.unlink()
        trial.answered(server.request("PUT", "/sets/small", b"a\nb\n"), has_two_keys)


def read_only_folder(trial: Trial) -> None:
    """A server with --read-only, on a folder that cannot be written."""
    server = trial.start()
    server.stop()
    server.start(data=f"--volume={server.data}:/data:ro", command=["serve", "--read-only"])
    with trial.under_load():
        trial.refused(server.request("PUT", "/sets/small", b"a\nb\n"), "read_only")
        trial.refused(server.request("DELETE", probe.SET), "read_only")
        export = server.request("GET", f"{probe.SET}/keys?format=lines")
        trial.answered(export, lambda reply: sorted(reply.body.split()) == sorted(probe.MEMBERS.split()))
    server.stop()


def scratch_removed(trial: Trial) -> None:
    """The folder for temporary files is removed under the server."""
    server = trial.start()
    with trial.under_load():
        for _ in range(3):
            shutil.rmtree(server.data / "setstone.tmp")
            trial.answered(server.request("PUT", "/sets/small", b"a\nb\n"), has_two_keys)


def hangups(trial: Trial) -> None:
    """SIGHUP, with a new access key and then with an unusable one."""
    server, key_file = trial.server, trial.server.folder / "key"

    def set_key(key: str) -> None:
        key_file.write_text(key)
        key_file.chmod(0o644)

    def bearer(key: str) -> dict[str, str]:
        return {"Authorization": f"Bearer {key}"}

    def list_sets(key: str) -> Reply:
        return server.request("GET", "/sets", headers=bearer(key))

    set_key("first")
    trial.credentials = bearer("first")
    trial.start("--env=SETSTONE_ADMIN_KEY_FILE=/mnt/key", "--env=SETSTONE_PUBLIC_READS=true")
    with trial.under_load():
        set_key("second")
        server.hang_up()
        wait_until(lambda: list_sets("second").ok, "the new key is accepted")
        trial.credentials = bearer("second")
        set_key("")
        for _ in range(20):
            server.hang_up()
            time.sleep(0.05)
            trial.answered(list_sets("second"), lambda reply: len(reply.json()["sets"]) == 1)
            trial.refused(list_sets("first"), "unauthorized")
            trial.refused(server.request("GET", "/sets"), "unauthorized")


LOADS: list[Load] = [unread_log, full_disk, read_only_folder, scratch_removed, hangups]
