"""Columns are only a quicker way: a shard ends with what it would have event by event."""

import gc

import msgpack
import numpy as np
import pytest

from connectors.messages.event import MAX_DATA_BYTES, MAX_MESSAGE_BYTES, Event
from ict.tree.invariants import check
from stream.core import bulk
from stream.core.shard_pool import Item, ShardPool
from tests.stream.events import Stored, options, remove


@pytest.fixture
def taken(monkeypatch):
    """The sizes of the parts that went as columns, in pools that are not large at all."""
    sizes, extend = [], ShardPool.extend
    monkeypatch.setattr(bulk, "LARGE", 30)
    monkeypatch.setattr(bulk, "CACHED", 3000)
    monkeypatch.setattr(ShardPool, "extend", lambda *a: sizes.append(len(a[1])) or extend(*a))
    return sizes


def batches(seed):
    """Mostly new ids. Some batches also have every kind of event that the short cut must leave."""
    random, serial = np.random.default_rng(seed), 0
    for turn in range(14):
        events = []
        for serial in range(serial + 1, serial + 151):  # noqa: B020
            vector, group = random.normal(size=20).astype("<f4"), f"g{serial % 3}"
            event = Event("add", str(serial), vector.tobytes(), 4, f"p{serial % 2}", serial / 10)
            event.score, event.group = random.random() if turn % 3 else None, group
            event.data = msgpack.packb({"group": group})
            recent = str(serial - random.integers(-5, 300))
            match random.integers(60) if turn % 2 else None:
                case 0 | 1 | 2:
                    event = remove(recent, ts=serial / 10)
                case 3 | 4:
                    event.id = recent
                case 5:
                    event = Event("pin", recent, ts=serial / 10)
                case 6:
                    event.vector = (vector * np.nan).tobytes()
                case 7:
                    event.vector, event.width = (vector.astype("<f8") / 3).tobytes(), 8
                case 8:
                    event.ts = None
                case 9 if turn == 13:
                    event.vector = vector[:18].tobytes()
            events.append(event)
        yield events, f"items:{turn % 3 // 2}"


def contents(stored):
    found = {}
    for by_dimension in stored.shards[0].pools.values():
        for home in by_dimension.values():
            items = list(home.items.values())
            for item, point in zip(items, home.vectors(items).tolist(), strict=True):
                fields = item.ts, item.time, item.origin, item.score, item.data, item.group
                found[item.id, home.dimension] = home.pool, item.id in home.pins, point, *fields
            if home.engine:
                check(home.engine.tree)
                store, slots = home.engine.store, home.engine.store.find(home.items)
                assert store.slots.keys() == home.items.keys()
                assert not len(store.scores) or [*store.scores[slots]] == [i.score for i in items]
    return found


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    "extra",
    [{}, {"window": 200}, {"window": "50s"}, {"relevance": 0.3, "cap": 2, "cap_field": "group"}],
)
def test_columns_leave_the_same_items(metric, extra, taken, monkeypatch):
    chosen = options(4, metric, budget=8, **extra)
    quick, plain = Stored(chosen), Stored(chosen)
    for turn, (events, origin) in enumerate(batches(0)):
        with monkeypatch.context() as patch:
            patch.setattr(bulk, "FEWEST", 10**9)
            plain.step(events, origin)
        quick.step(events, origin)
        assert quick.shards[0].outcomes == plain.shards[0].outcomes
        if turn % 4 == 1:
            quick.compact()
            quick.restart(chosen)
            plain.shards[0].outcomes.clear()
        assert contents(quick) == contents(plain)
        for pool, merged in quick.merger.pools.items():
            assert set(merged.selector.members) <= quick.shards[0].pools[pool][20].items.keys()
    assert sum(taken) > 800


def test_an_item_that_expires_and_comes_again_in_one_step_is_stored_once(taken):
    stored, points = (
        Stored(options(3, budget=4, window=40)),
        np.random.default_rng(0).random((99, 2)),
    )
    events = [Event("add", str(id), point.tobytes(), 8, ts=0.0) for id, point in enumerate(points)]
    stored.step(events[:40])
    stored.shards[0].apply(events[40:80], "items:0", str)
    stored.step(events[:40])
    before = contents(stored)
    stored.restart(options(3, budget=4, window=40))
    assert taken == [40]
    assert contents(stored) == before
    assert list(stored.items()) == [str(id) for id in range(40)]


@pytest.mark.parametrize(("dimension", "data"), [(16_384, 0), (20, MAX_DATA_BYTES - 5)])
def test_no_segment_is_too_large_for_a_broker(dimension, data, taken, monkeypatch):
    monkeypatch.setattr(bulk, "CACHED", 10**9)
    stored, random = Stored(options(2, budget=4)), np.random.default_rng(0)
    for start in (0, 40):
        ids = [f"{id}{'😀' * 120}" for id in range(start, start + 40)]
        events = [Event("add", id, random.random(dimension).tobytes(), 8, ts=0.0) for id in ids]
        for event in events[5:]:
            event.data = msgpack.packb("x" * data)
        stored.step(events)
    before = contents(stored)
    stored.restart(options(2, budget=4))
    assert taken == [40]
    assert contents(stored) == before
    assert max(len(value or b"") for _, value in stored.logs[0]) < MAX_MESSAGE_BYTES


@pytest.mark.parametrize("window", [200, "50s"])
def test_a_shard_that_is_closed_frees_its_items_without_a_collection(window, taken):
    def items():
        return sum(type(one) is Item for one in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before, stored = items(), Stored(options(4, budget=8, window=window))
        for events, origin in batches(0):
            stored.step(events, origin)
        stored.shards[0].apply(events, origin, str)  # in mid-step, and with a stray
        assert items() > before + 200
        stored.shards[0].close()
        assert items() <= before + 2  # which a refused event's traceback holds
    finally:
        gc.enable()
