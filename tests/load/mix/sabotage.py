"""Shows that the soak test's checks can fail, by giving each of them cause to."""

from contextlib import ExitStack

from harness.http1 import JSON, metric, to_json
from harness.waiting import wait_until
from mix import growth, reads, writes
from mix.client import Client


def mislead_the_model(client: Client) -> None:
    """The model is told of other keys than the server was, and every question must notice."""
    for history in client.world.sets:
        shape = history.shape
        while not history.kept or len(history.versions[history.newest]) < 500:
            writes.upload_to(client, history)
        content = history.versions[history.newest]
        history.versions[history.newest] = dict(list(content.items())[: len(content) // 10])
        for question in shape.questions:
            try:
                reads.send_batch(client, history, question, shape.draw_keys(client.rng, 2000))
            except AssertionError as error:
                assert "wrong answer" in str(error), error
            else:
                raise AssertionError(f"a wrong answer of {shape.name} to {question} went unnoticed")


def make_the_server_grow(client: Client, before: growth.Figures) -> None:
    """More sets, a stalled upload and an unread reply look just like leaks."""
    with ExitStack() as stack:
        for number in range(60):
            client.request("PUT", f"/sets/extra-{number}", b"k").json()
        # Only an upload that has made a good start gets a thread.
        stalled = stack.enter_context(client.connect())
        stalled.begin("PUT", "/sets/stalled", {"Content-Length": "9000000"})
        stalled.write((b"k" * 999 + b"\n") * 2000)
        wait_until(
            lambda: metric(client.world.server.address, "builds_running") == 1, "the stalled upload has its thread"
        )
        idler = stack.enter_context(client.connect())
        idler.send("POST", "/sets/fixed/values", to_json(["k"] * 48), JSON)
        idler.wait_for_reply()
        unnoticed = set(growth.ALLOWED) - set(growth.grown(before, growth.look(client.world.server)))
        assert not unnoticed, f"growth went unnoticed: {unnoticed}"
