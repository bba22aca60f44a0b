"""What operators do to topics, offsets and deployments, on a real broker."""

import asyncio
import json
import time

import numpy as np
import pytest

from benchmarks.harness.deployment import add
from benchmarks.harness.processes import until
from connectors.kafka import Connection, Partition
from stream.worker import group_view
from stream.worker.plans import worker_plan
from stream.worker.topics import prepare
from tests.stream.events import options, worker_settings


def items(start, stop):
    return [add(at, [at]) for at in range(start, stop)]


def ids(start, stop):
    return set(map(str, range(start, stop)))


def settled_worker(group, partitions=1):
    group.create(partitions)
    group.send(items(0, 10))
    worker = group.worker("--k", 99)
    group.settle()
    return worker


def latest(group, topic):
    """What a subscriber finds that starts from the beginning."""
    notes = [json.loads(record.value()) for record in group.records(topic)]
    return {note["pool"]: {item["id"] for item in note["items"]} for note in notes}


@pytest.mark.parametrize(("count", "running"), [(4, False), (30, False), (30, True)])
def test_an_input_that_is_made_again_stops_the_worker_and_can_be_read_whole(group, count, running):
    worker = settled_worker(group)
    worker.pause() if running else worker.stop()
    group.delete(group.topic)
    group.create(1)
    group.send(items(100, 100 + count))
    worker.wake() if running else (worker := group.worker())
    line = worker.refusal()
    assert "was deleted and made again" in line and "--skip-lost-input" in line
    group.worker("--k", 99, "--skip-lost-input").ready()
    until(lambda: group.members() == ids(0, 10) | ids(100, 100 + count), "both topics' items")


@pytest.mark.parametrize(("name", "again"), [("merger-state", False), ("shard-state", True)])
def test_a_deleted_state_topic_stops_every_worker(group, name, again):
    worker, topic = settled_worker(group), f"{group.group}.{name}"
    group.delete(topic)
    assert f"topic {topic!r} was deleted" in worker.refusal()
    if again:
        group.create(1, topic, **{"cleanup.policy": "compact"})
    assert "start a new --group" in group.worker().refusal()
    assert bool(group.partitions(topic)) == again


def test_a_stranger_is_refused_and_a_move_in_two_steps_is_not(group):
    first, old = settled_worker(group), (group.topic, group.sets)
    group.inputs.clear()
    group.topic, group.sets = group.create(1, f"{group.group}-new"), f"{group.group}-moved"
    group.send(items(10, 12))
    line = group.worker().refusal()
    assert f"reads {old[0]} and writes to {old[1]}" in line and "its own --group" in line
    assert not group.partitions(group.sets)
    first.stop()

    second = group.worker("--k", 99, "--notifications", old[1])
    until(lambda: latest(group, old[1]) == {"default": ids(0, 12)}, "the new input")
    second.stop()
    group.worker("--k", 99).ready()
    until(lambda: latest(group, group.sets) == {"default": ids(0, 12)}, "the quiet pool's set")
    before, (after,) = group.records(old[1])[-1], group.records(group.sets)
    assert json.loads(after.value())["seq"] == json.loads(before.value())["seq"] + 1
    assert json.loads(after.value())["added"] == []
    assert after.headers() == [("ict-group", group.group.encode())]
    config = group.config(group.sets)
    assert (config["cleanup.policy"], config["min.compaction.lag.ms"]) == ("compact", "604800000")


def test_a_quiet_set_is_repeated_before_retention_takes_it(group):
    group.create(1, group.sets, **{"retention.ms": "10000", "segment.ms": "1000"})
    group.inputs.clear()
    settled_worker(group)
    for _ in range(28):
        assert latest(group, group.sets) == {"default": ids(0, 10)}
        time.sleep(0.5)
    assert json.loads(group.records(group.sets)[0].value())["seq"] > 1


def test_sets_come_back_after_their_records_or_their_topic_are_deleted(group):
    group.create(1, group.sets)
    group.inputs.clear()
    settled_worker(group)
    for loss in (group.delete_records, group.delete):
        loss(group.sets)
        until(lambda: latest(group, group.sets) == {"default": ids(0, 10)}, "the set")


def test_the_same_events_after_a_restart_change_no_member(group):
    group.create(2)
    vectors = np.random.default_rng(0).normal(size=(3000, 48))
    events = [add(at, row, pool=f"p{at % 40 // 39}") for at, row in enumerate(vectors)]
    group.send(events)
    worker = group.worker("--metric", "cosine")
    group.settle()
    before = [group.notifications(pool) for pool in ("p0", "p1")]
    worker.kill()
    group.worker("--metric", "cosine")
    group.send(events)
    group.settle()
    assert [group.notifications(pool) for pool in ("p0", "p1")] == before


async def test_only_what_a_checkpoint_has_passed_is_purged(group, monkeypatch):
    settled_worker(group).stop()
    forward = Partition(f"{group.group}.forward", 0)
    group.send([(None, b"read"), (None, b"unread")], forward.topic)
    group.set_offsets(lambda end: end)
    monkeypatch.setattr(group_view, "_PURGE_EVERY", 1)
    settings = worker_settings(
        options(), Connection(group.address), group.topic, group.sets, group.group
    )
    plan = worker_plan(settings)
    view = group_view.GroupView(settings, plan, await prepare(settings, plan), "nobody")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(view.run(lambda: {forward: 1}), 3)
    assert [record.value() for record in group.records(forward.topic)] == [b"unread"]


def test_a_long_stop_on_a_compacted_input_is_reported(group):
    group.create(1, **{"cleanup.policy": "compact", "delete.retention.ms": "1000"})
    group.send(items(0, 10))
    first = group.worker()
    group.settle()
    first.stop()
    group.send([("3", None)])
    time.sleep(1)
    (line,) = group.worker().ready().logged("removes may be lost")
    assert f"{group.topic}:0" in line["error"] and not first.logged("removes may be lost")


def test_a_compacted_dead_letter_topic_is_refused(group):
    group.create(1)
    group.create(1, f"{group.group}.dead-letter", **{"cleanup.policy": "compact"})
    assert "dead-letter' has cleanup.policy=compact" in group.worker().refusal()
