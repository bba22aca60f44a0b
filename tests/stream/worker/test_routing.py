"""A removed item stays gone and a replaced one exists once, wherever their events land."""

import time

import pytest
from confluent_kafka.admin import NewPartitions

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import until

IDS = range(60)
OLD = [add(id, [id, 0], data="old", ts=1) for id in IDS]
NEW = [add(id, [id, 1], data="new", ts=2) for id in IDS[:20]]
GONE = [remove(id, ts=3) for id in IDS[10:40]]
LIVE = {str(id): "new" for id in IDS[:10]} | {str(id): "old" for id in IDS[40:]}


def whole_pool(group):
    group.settle()
    last = group.notifications()[-1]
    assert last["pool_size"] == len(last["items"])
    return {item["id"]: item["data"] for item in last["items"]}


@pytest.mark.parametrize(
    "how",
    [
        {"keyed": False, "config": {"sticky.partitioning.linger.ms": 0}},
        {"config": {"partitioner": "consistent_random"}},  # librdkafka's default
    ],
    ids=["keyless", "crc32"],
)
def test_producers_that_partition_in_other_ways(group, how):
    group.create(4)
    group.send(OLD + NEW, **how)
    group.send(GONE[::2])
    workers = [group.worker("--k", 99) for _ in range(2)]
    group.send(GONE[1::2], **how)
    assert whole_pool(group) == LIVE
    assert sum(worker.metric('ict_events_total{outcome="forwarded"}') for worker in workers)


def test_removes_on_their_own_topic_that_are_read_first(group):
    group.create(4)
    removes, replacements = (
        group.create(3, f"{group.group}-removes"),
        group.create(1, f"{group.group}-new"),
    )
    group.send(GONE, removes)
    group.send(NEW, replacements)
    worker = group.worker("--k", 99)
    group.settle()
    worker.kill()
    group.send(OLD)
    group.worker("--k", 99)
    assert whole_pool(group) == LIVE


def test_partitions_added_later(group):
    group.create(2)
    group.send(OLD)
    group.worker("--k", 99)
    group.settle()
    group.admin.create_partitions([NewPartitions(group.topic, 5)])[group.topic].result()
    until(lambda: len(group.partitions(group.topic)) == 5, "the partitions")
    group.send(NEW + GONE)
    assert whole_pool(group) == LIVE


def test_a_time_window_on_old_events_quiet_partitions_and_a_restart(group):
    group.create(4)
    options = ["--k", 99, "--window", "1h"]
    group.send(add(id, [id], ts=1_400_000_000 + 120 * id) for id in IDS)
    worker = group.worker(*options)
    until(lambda: group.members() == set(map(str, IDS[30:])), "the last hour of that day")
    group.send([add("wild", [-1], ts=4e9), add("late", [-2], ts=1e9)], places=[0, 1])
    until(lambda: group.members() == {"wild", *map(str, IDS[30:])}, "the verdict")
    worker.stop()
    group.worker(*options)
    group.send([add("next", [-3], ts=1_400_090_000)])
    until(lambda: group.members() == {"next"}, "the quiet partitions to expire")


def test_items_expire_when_the_whole_stream_goes_quiet(group):
    group.create(2)
    group.worker("--window", "3s").ready()
    group.send([add("only", [1], ts=time.time(), pool="alone")])
    until(lambda: group.members("alone") == set(), "the empty set")
    assert [len(note["items"]) for note in group.notifications("alone")] == [1, 0]


def test_pools_scores_and_a_count_window(group):
    group.create(1)
    group.send(add(id, [id], pool=f"p{id % 3}", score=-abs(id - 40)) for id in IDS)
    options = ["--k", 2, "--window", 5, "--relevance", 1]
    worker = group.worker(*options)
    assert [group.members(f"p{n}") for n in range(3)] == [{"45", "48"}, {"46", "49"}, {"47", "50"}]
    worker.stop()
    group.worker(*options)
    group.send([add("new", [0], pool="p0", score=-99)])
    assert group.members("p0") == {"48", "51"}
