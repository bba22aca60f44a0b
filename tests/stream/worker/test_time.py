"""Event time in a running group."""

import time
from datetime import datetime
from itertools import cycle, product
from threading import Event, Thread

import msgpack
import pytest
from confluent_kafka import Producer

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import QUIET, ict, until

HOUR = 3600


def seconds(note):
    return datetime.fromisoformat(note["ts"]).timestamp()


def emptied_at(group):
    until(lambda: group.members() == set(), "the empty set")
    return group.records(group.sets)[-1].timestamp()[1] / 1000


def test_a_tombstone_in_a_backfill_does_not_move_the_clock(group):
    group.create(2)
    then = time.time() - 48 * HOUR
    group.send([*(add(id, [id], ts=then + id) for id in range(40)), ("7", None), remove(8)])
    group.worker("--k", 99, "--window", "1h")
    group.settle()
    time.sleep(2.5)  # until the group has seen that it has caught up
    assert group.members() == set(map(str, range(40))) - {"7", "8"}


def test_items_expire_when_every_producer_runs_ten_minutes_fast(group):
    group.create(2)
    group.worker("--k", 99, "--window", "5s").ready()
    fast = time.time() + 600
    group.send(add(id, [id], ts=fast + id - 19) for id in range(20))
    assert group.members() <= set(map(str, range(15, 20)))
    assert 4 < emptied_at(group) - (fast - 600) < 15


@pytest.mark.parametrize(("age", "refresh"), [(0, 0.1), (HOUR, 0.1), (0, 4.5)])
def test_messages_that_do_not_move_the_clock_do_not_stop_it(group, age, refresh):
    """`age` is that of their timestamps. They go to both partitions, so some are forwarded."""
    group.create(2)
    group.worker("--window", "5s", "--refresh", refresh).ready()
    born = time.time()
    group.send([*(add(id, [id], ts=born) for id in range(20)), remove("gone", ts=born)])
    until(group.notifications, "the first set")
    events = [
        {"op": "update", "id": "nobody", "ts": born},  # refused
        {"op": "pin", "id": "nobody"},
        add("gone", [9], ts=born - 1),  # outdated, or late
    ]
    values = [None, b"garbage", *map(msgpack.packb, events)]
    producer = Producer({"bootstrap.servers": group.address} | QUIET)

    done = Event()

    def trickle():
        for value, partition in cycle(product(values, range(2))):
            stamp = int(1000 * (time.time() - age))
            producer.produce(group.topic, value, "nobody", partition, timestamp=stamp)
            if done.wait(0.02):
                return

    Thread(target=trickle).start()
    try:
        until(lambda: any(not note["items"] for note in group.notifications()), "the empty set", 40)
    finally:
        done.set()
    assert seconds(group.notifications()[-1]) >= born + 4.99


def test_neither_a_restart_nor_a_reset_of_offsets_moves_an_expiry(group):
    group.create(2)
    worker = group.worker("--window", "14s").ready()
    born = time.time()
    group.send([add("only", [1], ts=born)])
    assert group.members() == {"only"}
    time.sleep(5)
    worker.stop()
    group.set_offsets(lambda end: 0)
    group.worker("--window", "14s")
    emptied_at(group)
    assert 14 <= seconds(group.notifications()[-1]) - born < 14 + 6


def test_a_stop_with_input_waiting_does_not_count(group):
    group.create(1)
    worker = group.worker("--window", "6s").ready()
    group.send([add("old", [1], ts=1000)])
    group.settle()
    worker.stop()
    group.send([{"op": "update", "id": "old", "ts": 1005, "data": "kept"}])
    time.sleep(7)
    group.worker("--window", "6s")
    emptied_at(group)
    assert group.notifications()[-2]["items"] == [{"id": "old", "data": "kept"}]


def test_a_stop_does_not_count_though_the_input_that_waited_is_no_later(group):
    group.create(1)
    worker = group.worker("--window", "6s").ready()
    group.send([add("old", [1], ts=1000)])
    group.settle()
    worker.stop()
    group.send([add("as old", [2], ts=1000)])
    time.sleep(6)
    group.worker("--window", "6s").ready()
    started = time.time()
    assert emptied_at(group) > started + 2.5


def test_under_lag_no_set_spans_more_than_the_window_and_ts_never_falls(group):
    group.create(4)
    times = range(10**9, 10**9 + 16 * HOUR, 2)
    group.send(add(at, [at % 97, at % 89, *[0] * 200], ts=at, data=at) for at in times)
    group.worker("--window", "1h", "--refresh", 0)
    until(lambda: int(min(group.members())) >= times[-1] - HOUR, "the last hour")
    notes = group.notifications()
    assert [*map(seconds, notes)] == sorted(map(seconds, notes))
    for note in notes:
        held = [item["data"] for item in note["items"]]
        assert not held or max(held) - min(held) <= HOUR


def test_a_mistyped_day_in_a_produced_file_empties_nothing(group):
    group.create(3)
    rows = [f"{id},{id},2026-01-{'06' if id == 17 else '05'}T09:{id:02}:00Z" for id in range(24)]
    group.worker("--k", 99, "--window", "1h")
    where = ["--bootstrap", group.address, "--topic", group.topic, "--vector-field", "x"]
    assert ict("produce", "-", *where, input="\n".join(["id,x,ts", *rows])).returncode == 0
    until(lambda: group.workers[0].logged("doubtful times"), "the notice")
    until(lambda: group.members() == set(map(str, range(24))), "every row")
    assert "'17' has the time 2026-01-06" in group.workers[0].logged("doubtful times")[0]["error"]


def test_a_mistyped_year_under_a_cooldown_neither_repeats_a_story_nor_silences_one(group):
    group.create(2)
    group.worker("--k", 1, "--min-distance", 1, "--cooldown", "10h").ready()
    start, year = 1_400_000_000, 365 * 24 * HOUR
    stories_and_hours = [(0, 0), (1, 1), (2, year / HOUR), (0, 3), (3, -year / HOUR), (1, 5)]
    stories_and_hours += [(4, 12), (5, 20), (0, 21)]
    for id, (story, hour) in enumerate(stories_and_hours):
        if id == len(stories_and_hours) - 1:  # enough events for each shard to judge the typos
            group.send(add(f"o{n}", [n], ts=start + 20 * HOUR, pool="other") for n in range(40))
        group.send([remove(id - 1), add(id, [10 * story], ts=start + hour * HOUR)])
        until(lambda id=id: group.members() == {str(id)}, "the item")
    fresh = [int(id) for note in group.notifications() for id in note["fresh"]]
    assert fresh == [0, 1, 2, 4, 6, 7, 8]
