"""Disturbs three replicas of an image under steady traffic. Started by tests/cluster/run."""

import signal
import sys
import time
from contextlib import ExitStack

import bucket
from model import Ledger, Prices
from replica import Refused, Replica, network
from traffic import PATIENCE_SECONDS, Traffic


def wait_until_ready(replica: Replica) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not replica.is_ready():
        assert time.monotonic() < deadline, f"replica {replica.name} did not get ready"
        time.sleep(0.05)


def bring_back(traffic: Traffic, replica: Replica) -> None:
    """Once ready, it must serve all that was acknowledged before it started."""
    newest = {model: max(model.acknowledged) for model in traffic.models}
    replica.start()
    wait_until_ready(replica)
    for model, version in newest.items():
        assert model.read(replica) >= version, f"{replica.name} is ready without version {version} of {model.ID}"


def replace_a_set(traffic: Traffic) -> None:
    prices, _ = traffic.models
    for turn, writer in enumerate(traffic.replicas):
        version = prices.write(writer)
        assert prices.read(writer) == version
        assert prices.read(traffic.replicas[turn - 1], f"?version={version}") == version
        traffic.wait_for_newest(traffic.replicas)


def write_on_all_at_once(traffic: Traffic) -> None:
    traffic.start_writing()
    traffic.wait_for_progress(traffic.replicas)


def kill_one(traffic: Traffic) -> None:
    victim, *others = traffic.replicas
    with traffic.no_reads.of(victim), traffic.no_writes.of(victim):
        # A write that it has only just acknowledged must outlive it.
        traffic.models[1].write(victim)
        victim.kill()
        traffic.wait_for_progress(others)
        bring_back(traffic, victim)
    traffic.wait_for_progress(traffic.replicas)


def cut_one_off_from_the_bucket(traffic: Traffic) -> None:
    *others, victim = traffic.replicas
    prices, _ = traffic.models
    with traffic.no_writes.of(victim):
        victim.link.become("silent")
        traffic.wait_until("the metric shows staleness", lambda: victim.staleness() > 3)
        answers = traffic.answers[victim]

        victim.link.become("refusing")
        try:
            prices.write(victim)
        except Refused:
            pass
        else:
            raise AssertionError("a write was acknowledged without the bucket")
        # A write that it had committed before the cut is served once it has given up announcing it.
        traffic.wait_until("its last builds end", lambda: victim.running_builds() == 0)
        stale = prices.read(victim)
        traffic.wait_for_progress(others)
        assert prices.read(victim) == stale < max(prices.acknowledged), "the cut did not hold it back"
        assert victim.is_ready() and traffic.answers[victim] > answers, "it stopped answering"

        victim.link.become("open")
        traffic.wait_for_newest([victim])
        traffic.wait_until("the metric shows recovery", lambda: victim.staleness() < 3)
    traffic.wait_for_progress(traffic.replicas)


def restart_all_in_turn(traffic: Traffic) -> None:
    """Each comes back with an empty cache, so what is served afterwards has come from the bucket."""
    for replica in traffic.replicas:
        with traffic.no_reads.of(replica), traffic.no_writes.of(replica):
            replica.stop()
            replica.remove()
            replica.create()
            bring_back(traffic, replica)
    traffic.wait_for_progress(traffic.replicas)


def agree_at_the_end(traffic: Traffic) -> None:
    traffic.stop_writing()
    traffic.wait_for_newest(traffic.replicas)
    for model in traffic.models:
        assert len(set(model.acknowledged)) == len(model.acknowledged), f"two writes to {model.ID} share a version"
        assert {model.read(replica) for replica in traffic.replicas} == {max(model.acknowledged)}


STEPS = [
    replace_a_set,
    write_on_all_at_once,
    kill_one,
    cut_one_off_from_the_bucket,
    restart_all_in_turn,
    agree_at_the_end,
]


def main(image: str) -> None:
    prices, ledger = Prices(), Ledger()
    with ExitStack() as stack:
        host, s3 = stack.enter_context(network()), stack.enter_context(bucket.serve())
        replicas = [stack.enter_context(Replica(name, image, bucket.Link(host, s3))) for name in "abc"]
        for replica in replicas:
            replica.create()
            replica.start()
            wait_until_ready(replica)
        prices.write(replicas[0])
        ledger.create(replicas[1])
        for replica in replicas:
            prices.read(replica, "?version=1")
            ledger.read(replica, "?version=1")

        traffic = Traffic(replicas, prices, ledger)
        stack.callback(traffic.stop)
        for step in STEPS:
            started = time.monotonic()
            step(traffic)
            print(f"ok: {step.__name__.replace('_', ' ')} ({time.monotonic() - started:.1f} s)", flush=True)
    ledger.check_history()
    print(f"ok: {traffic.answers.total()} batches of lookups and {traffic.writes.total()} writes agree with the model")


if __name__ == "__main__":
    # Unhandled, it would leave the containers behind.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    main(sys.argv[1])
