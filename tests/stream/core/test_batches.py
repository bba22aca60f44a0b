"""However events are cut into batches, a shard ends with the same items."""

import gc
import weakref

import msgpack
import numpy as np
import pytest

from connectors.messages.event import MAX_DATA_BYTES, MAX_MESSAGE_BYTES, Event
from tests.stream.events import Stored, options, remove


def batches(seed):
    """Mostly new ids. Some batches also have every other kind of event."""
    random, serial = np.random.default_rng(seed), 0
    for turn in range(8):
        events = []
        for serial in range(serial + 1, serial + 61):  # noqa: B020
            vector, group = random.normal(size=20).astype("<f4"), f"g{serial % 3}"
            event = Event("add", str(serial), vector.tobytes(), 4, f"p{serial % 2}", serial / 10)
            event.score, event.group = random.random() if turn % 3 else None, group
            event.data = msgpack.packb({"group": group})
            recent = str(serial - random.integers(-5, 70))
            match random.integers(20) if turn % 2 else None:
                case 0 | 1:
                    event = remove(recent, ts=serial / 10)
                case 2 | 3:
                    event.id = recent
                case 4:
                    event = Event(random.choice(["pin", "unpin"]).item(), recent, ts=serial / 10)
                case 5:
                    event.vector = (vector * np.nan).tobytes()
                case 6:
                    event.vector, event.width = (vector.astype("<f8") / 3).tobytes(), 8
                case 7:
                    event.ts = None
                case 8:
                    event.op, event.id, event.vector = "update", recent, b""
                case 9 if events:
                    event = events[random.integers(len(events))]
            events.append(event)
        yield events, f"items:{turn % 3 // 2}"


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    "extra",
    [{}, {"window": 25}, {"window": "15s"}, {"relevance": 0.3, "cap": 2, "cap_field": "group"}],
)
def test_a_batch_leaves_the_items_that_its_events_do_one_at_a_time(metric, extra):
    chosen = options(4, metric, budget=8, **extra)
    whole, single, members = Stored(chosen), Stored(chosen), {}
    for turn, (events, origin) in enumerate(batches(0)):
        for event in events:
            single.step([event], origin)
        members |= {note.pool: note.items for note in whole.step(events, origin)}
        if turn % 4 == 1:
            whole.compact()
            whole.restart(chosen)
        assert (items := whole.items()) == single.items()
        assert all(items[id][0] == pool for pool in members for id in members[pool])


def test_an_item_that_expires_and_comes_again_in_one_batch_is_stored_once():
    stored = Stored(options(3, budget=4, window=40))
    points = np.random.default_rng(0).random((80, 2))
    events = [Event("add", str(id), point.tobytes(), 8, ts=0.0) for id, point in enumerate(points)]
    stored.step(events[:40])
    stored.step(events[40:] + events[:40])
    assert stored.items() == {str(id): ("default", tuple(points[id]), None) for id in range(40)}


@pytest.mark.parametrize(("dimension", "data"), [(16_384, 0), (20, MAX_DATA_BYTES - 5)])
def test_no_segment_is_too_large_for_a_broker(dimension, data):
    stored, random = Stored(options(2, budget=4)), np.random.default_rng(0)
    ids = [f"{id}{'😀' * 120}" for id in range(80)]
    events = [Event("add", id, random.random(dimension).tobytes(), 8, ts=0.0) for id in ids]
    for event in events[5:]:
        event.data = msgpack.packb("x" * data)
    stored.step(events)
    stored.restart(options(80, budget=80))
    assert stored.step()[-1].items == {event.id: event.data for event in events}
    assert max(len(value or b"") for _, value in stored.logs[0]) < MAX_MESSAGE_BYTES


def test_a_closed_shard_or_merger_frees_its_items_without_a_collection():
    gc.disable()
    try:
        stored = Stored(options(4, budget=8, window="15s", min_distance=1, cooldown="1h"))
        for events, origin in batches(0):
            stored.step(events, origin)
        tables = [weakref.ref(one.items) for one in (stored.shards[0], stored.merger.candidates)]
        stored.shards[0].close()
        stored.merger.close()
        assert [table() for table in tables] == [None, None]
    finally:
        gc.enable()
