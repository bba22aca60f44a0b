"""What has been removed leaves the group's topics, and the broker's disk, within the bound."""

import time

import msgpack
import numpy as np
import pytest

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import until
from tests.conftest import EAGER

BOUND = 12  # seconds
OWN = ["shard-state", "merger-state", "summary", "forward"]
OPTIONS = ["--k", 3, "--min-distance", 1, "--cooldown", "2s", "--erase-within", BOUND]


def vector(id):
    return np.random.default_rng(id).normal(size=32).astype("<f4") * 100


def item(id, **fields):
    return add(id, vector(id), **{"data": f"text of {id}."} | fields)


def traces(id):
    return [msgpack.packb(f"text of {id}."), vector(id).tobytes()]


@pytest.fixture
def group(tmp_path):
    """On a broker of its own, whose files the test can read."""
    with (
        Broker(tmp_path / "kafka", *EAGER, "log.segment.delete.delay.ms=0", **BRIEF) as broker,
        Deployment(broker.address, tmp_path) as deployment,
    ):
        yield deployment


def in_topics(group):
    records = (record for name in OWN for record in group.records(f"{group.group}.{name}"))
    return b"".join(record.value() or b"" for record in records)


def on_disk(group):
    files = (one for name in OWN for one in group.folder.glob(f"kafka/data/*.{name}-*/*.log*"))
    try:
        return b"".join(file.read_bytes() for file in files)
    except FileNotFoundError:  # the broker is at work
        return on_disk(group)


def test_an_idle_group_erases_items_pools_and_old_data_within_the_bound(group):
    group.create(2)
    worker = group.worker(*OPTIONS).ready()
    group.send([item(id) for id in range(40)], keyed=False, partition=0)  # half are forwarded
    group.send([item(50, pool="erased"), item(51, pool="erased"), item(60, pool="redacted")])
    member = int(min(group.members()))
    others = sorted(set(range(40)) - set(map(int, group.members())))
    gone = [member, *others[:4], 50, 51]
    secrets = [trace for id in gone for trace in traces(id)] + traces(60)[:1]
    kept = [trace for id in others[4:] for trace in traces(id)] + traces(60)[1:]
    for stored in (in_topics(group), on_disk(group)):
        assert [trace for trace in secrets + kept if trace not in stored] == []

    group.send([*map(remove, gone), item(60, pool="redacted", data="nothing")])
    group.settle()
    time.sleep(BOUND + 2)  # and the cooldown
    for stored in (in_topics(group), on_disk(group)):
        assert [trace for trace in secrets if trace in stored] == []
        assert [trace for trace in kept if trace not in stored] == []
    assert not worker.logged("erasure is not bounded")

    worker.stop()
    hastier = group.worker("--k", 99, "--erase-within", BOUND // 2)
    until(lambda: group.members() == set(map(str, set(range(40)) - set(gone))), "every item")
    assert "max.compaction.lag.ms=1500" in hastier.logged("erasure is not bounded")[0]["error"]
