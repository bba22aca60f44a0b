"""Crashes, pauses, rebalances and lost input, on a real broker."""

import time

import msgpack
import numpy as np
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, OffsetSpec

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import free_port, until
from stream.state import codec
from tests.chaos.checker import stored_items
from tests.connectors.forms import change, dump

POINTS = np.random.default_rng(0).normal(size=(3000, 4))

NEWER = codec.VERSION + 1


def items(start, stop):
    return [add(at, POINTS[at]) for at in range(start, stop)]


def stored(group):
    group.settle()
    return set(stored_items(group.records(f"{group.group}.shard-state")))


def worker_at_offset_10(group):
    group.create(1)
    group.send(items(0, 10))
    worker = group.worker()
    group.settle()
    return worker


def test_an_empty_disk_and_deleted_input_lose_nothing_and_change_no_member(group):
    group.create(3)
    group.send(items(0, 2000))
    first = group.worker()
    members, before = group.members(), group.notifications()
    first.kill()
    group.delete_records(group.topic)
    second, third = group.worker().ready(), group.worker().ready()
    until(lambda: second.metric("ict_items") + third.metric("ict_items") == 2000, "the items")
    second.stop()
    until(lambda: third.metric("ict_items") == 2000, "the move")
    group.settle()
    assert group.notifications() == before
    group.send(remove(id) for id in members)
    assert len(group.members() - members) == 10
    assert group.notifications()[-1]["pool_size"] == 1990


def test_counts_do_not_come_up_short_after_kill_9_in_mid_stream(group):
    group.create(2)
    for start in (0, 1000, 2000):
        worker = group.worker("--refresh", 0).ready()
        group.send([*items(start, start + 1000), (b"bad", b"?")])
        worker.kill()
    group.worker()
    assert stored(group) == set(map(str, range(3000)))
    assert len(group.dead_letters()) == 3
    assert len(group.members()) == 10


def test_a_paused_owner_that_wakes_up_cannot_publish(group):
    group.create(1)
    old = group.worker("--k", 2)
    group.send([add("a", [0]), add("b", [1])])
    group.settle()
    old.pause()
    group.send([add("c", [10])])  # in the old owner's socket when it wakes
    new = group.worker("--k", 2)
    assert "c" in group.members()
    group.send([remove("c")])
    assert group.members() == {"a", "b"}
    before = group.notifications()
    old.wake()
    until(lambda: len(old.logged("assigned")) > 1, "the old owner to rejoin")
    old.ready(), new.ready()
    assert group.members() == {"a", "b"}
    assert group.notifications() == before


def test_sigterm_commits_what_was_read_and_exits_0(group):
    group.create(2)
    worker = group.worker("--refresh", 3600).ready()
    group.send(items(0, 500))
    until(lambda: worker.metric('ict_events_total{outcome="added"}'), "a batch")
    read = worker.metric('ict_events_total{outcome="added"}')
    worker.stop()
    assert sum(at for (topic, _), at in group.committed().items() if topic == group.topic) >= read


def test_four_workers_starting_cold_together(group):
    group.create(4)
    group.send(items(0, 3000))
    workers = [group.worker() for _ in range(4)]
    assert len(group.members()) == 10
    until(lambda: all(w.metric('ict_tasks{state="running"}') == 2 for w in workers), "a split")
    until(lambda: sum(worker.metric("ict_items") for worker in workers) == 3000, "the items")


def test_restoring_from_compacted_state_that_ends_in_an_aborted_transaction(group):
    group.create(1)
    topics = [f"{group.group}.{role}-state" for role in ("shard", "merger")]
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "delete.retention.ms": "0"}
    for topic in topics:
        group.create(1, topic, **eager, **{"min.cleanable.dirty.ratio": "0"})
    worker = group.worker()
    for start in range(0, 3000, 250):
        group.send([*items(start, start + 250), *map(remove, range(max(start - 250, 0), start))])
        group.settle()

    def compacted():
        group.send([add("tick", POINTS[0]), remove("tick")])
        return len(group.records(topics[0])) < 1200

    until(compacted, "compaction")
    members = group.members()
    worker.kill()
    zombie = Producer(
        {"bootstrap.servers": group.address, "transactional.id": f"{group.group}.shard-0"}
    )
    zombie.init_transactions(30)
    zombie.begin_transaction()
    zombie.produce(topics[0], None, msgpack.packb(["checkpoint"]))
    zombie.flush(30)
    worker = group.worker().ready()
    until(lambda: worker.metric("ict_items") == 250, "the items")
    assert group.members() == members


def test_input_lost_to_retention_is_an_error_that_names_the_gap(group):
    worker = worker_at_offset_10(group)
    worker.stop()
    group.send(items(10, 25))
    short = ConfigEntry("retention.ms", "1", incremental_operation=AlterConfigOpType.SET)
    topic = ConfigResource("topic", group.topic, incremental_configs=[short])
    group.admin.incremental_alter_configs([topic])[topic].result()
    group.delete_records(group.topic)
    assert group.offsets(group.inputs, OffsetSpec.earliest) == {(group.topic, 0): 25}
    line = group.worker().refusal()
    assert f"{group.topic}:0 lost offsets 10 to 24" in line and "--skip-lost-input" in line
    worker = group.worker("--skip-lost-input")
    assert stored(group) == set(map(str, range(10)))
    assert worker.logged("input lost")


def test_retention_that_overtakes_a_running_worker_does_not_leave_it_idle(group):
    worker = worker_at_offset_10(group)
    worker.pause()
    time.sleep(2.5)  # until its last fetch has been answered
    group.send(items(10, 25))
    group.delete_records(group.topic)
    worker.wake()
    assert "lost offsets 10 to 24" in worker.refusal()


def test_a_shard_that_comes_back_from_a_rebalance_is_not_restored_again(group):
    group.create(2)
    group.send(items(0, 100))
    first = group.worker("--session-timeout", 20).ready()
    group.settle()
    group.worker("--session-timeout", 20).ready()
    until(lambda: len(first.logged("assigned")[-1]["partitions"]) == 1, "the split")
    group.send(items(100, 200))
    assert len(stored(group)) == 200
    kept = f"shard-{first.logged('assigned')[-1]['partitions'][0]}"
    lines = [line["event"] for line in first.lines() if line.get("task") == kept]
    assert lines.count("restored") <= 1 + lines.count("retrying")


def test_aborted_input_is_never_read_and_a_last_control_record_stalls_nothing(group):
    group.create(1)
    producer = Producer({"bootstrap.servers": group.address, "transactional.id": group.topic})
    producer.init_transactions(30)
    for id, end in (("kept", producer.commit_transaction), ("no", producer.abort_transaction)):
        producer.begin_transaction()
        producer.produce(group.topic, msgpack.packb(add(id, [0])))
        producer.flush(30)
        end(30)
    group.worker()
    assert group.members() == {"kept"}


def test_a_newer_record_in_the_state_stops_the_worker_and_is_left_alone(group):
    worker_at_offset_10(group).stop()
    topic = f"{group.group}.shard-state"
    group.send([(msgpack.packb(["item", "a"]), msgpack.packb([NEWER, "anything"]))], topic)
    before = group.offsets([topic])
    refusal = group.worker().refusal()
    assert f"cannot restore from {topic}:0: it holds format version {NEWER}" in refusal
    assert group.offsets([topic]) == before


def test_other_options_work_and_another_metric_or_format_is_refused(group):
    group.create(2)
    group.send(items(0, 1500))
    worker = group.worker("--k", 3, "--budget", 4)
    assert len(group.members()) == 3
    worker.stop()
    group.delete_records(group.topic)
    worker = group.worker("--k", 20, "--strategy", "inherit", "--base", 1.5).ready()
    until(lambda: len(group.members()) == 20, "the larger set")
    worker.stop()

    own = [f"{group.group}.{name}" for name in ("shard-state", "merger-state", "manifest")]
    before = group.offsets(own)
    assert "--metric euclidean, not cosine" in group.worker("--metric", "cosine").refusal()
    assert group.offsets(own) == before
    group.send([(b"manifest", msgpack.packb([NEWER, "anything"]))], own[2])
    assert f"format version {NEWER}" in group.worker().refusal()
    assert group.offsets(own[:2]) == {at: end for at, end in before.items() if at[0] != own[2]}


@pytest.mark.parametrize(
    ("partitions", "policy", "complaint"),
    [(3, "compact", "has 2 partitions; it must have 3"), (2, "delete", "cleanup.policy=delete")],
)
def test_own_topics_that_do_not_fit_are_refused(group, partitions, policy, complaint):
    group.create(2)
    group.create(2, f"{group.group}.summary")
    group.create(partitions, f"{group.group}.shard-state", **{"cleanup.policy": policy})
    assert complaint in group.worker().refusal()


def test_a_worker_waits_for_its_broker_and_outlives_it(tmp_path):
    broker = Broker(tmp_path / "kafka", port=free_port(), **BRIEF)
    with Deployment(broker.address, tmp_path) as group:
        early = group.worker()
        until(lambda: early.logged("retrying"), "a line about the broker")
        assert broker.address in early.logged("retrying")[0]["error"]
        early.stop()
        with broker:
            group.create(2)
            worker = group.worker()
            group.send(items(0, 1000))
            members = group.members()
            broker.kill()
            time.sleep(2)
            broker.start()
            group.send(remove(id) for id in members)
            assert len(group.members() - members) == 10
        worker.stop()  # with the broker gone


def test_popular_with_its_rules_and_cooldown_goes_on_after_a_crash(group):
    options = ["--k", 3, "--strategy", "popular", "--min-distance", 5, "--cooldown", "1h"]
    options += ["--cap-field", "site", "--cap", 1, "--cap", "unseen=1"]
    random, sites = np.random.default_rng(0), ["a"] * 700 + ["a"] * 500 + ["b"] * 300 + ["c"] * 2
    places = np.repeat([0, 100, 200, 300], [700, 500, 300, 2]) + random.random(1502)
    group.create(1)
    group.send([add(id, [places[id]], site=sites[id]) for id in random.permutation(1502).tolist()])
    group.send([add("far", [999]), {"op": "pin", "id": "far"}, {"op": "pin", "id": "nobody"}])
    first = group.worker(*options)
    before = group.members()
    assert sorted(places[int(id)] // 100 for id in before - {"far"}) == [0, 2]
    notices = [line["error"] for line in first.logged("notice")]
    assert all(any(text in notice for notice in notices) for text in ("'nobody'", "'unseen'"))
    first.kill()

    group.worker(*options)
    group.send([remove(gone := min(before))])
    assert len(group.members() - before) == 1
    last = [note for note in group.notifications() if note["added"]][-1]
    assert (last["removed"], last["fresh"]) == ([gone], [])


@pytest.mark.parametrize("id", ["a", None])
def test_a_restart_between_a_delete_and_its_tombstone_removes_no_other_item(group, id):
    key = b'{"pk": 7}'
    group.create(2)
    group.send([add("a", [0]), add("7", [1])])
    worker = group.worker()
    group.settle()
    group.send([(key, dump(change("d", {"pk": 7, "id": id}, None)))])
    left = group.members()
    assert left == {"a", "7"} - {id}
    worker.kill()
    group.worker().ready()
    group.send([(key, None)])
    assert group.members() == left
