"""Which event wins when an id's events come through several partitions."""

import itertools

import pytest

from stream.core.shard import recent_removes
from tests.stream.events import Stored, add, options, remove


def outcome(*arrivals):
    """The data of item x after these (origin, event) pairs, with a restart after each."""
    stored = Stored(options())
    for origin, event in arrivals:
        stored.step([event], origin)
        stored.compact()
        stored.restart(options())
    _, _, data = stored.items().get("x", (None, None, None))
    return data


@pytest.mark.parametrize(
    ("events", "winner"),
    [
        ([add("x", [1], "old", ts=1), remove("x", ts=2)], None),
        ([add("x", [1], "tie", ts=2), remove("x", ts=2)], None),
        ([add("x", [1], "new", ts=3), remove("x", ts=2)], "new"),
        ([add("x", [1], "old", ts=1), add("x", [2], "new", ts=3), remove("x", ts=2)], "new"),
        ([remove("x", ts=1), add("x", [2], "mid", ts=2), remove("x", ts=3)], None),
        ([add("x", [1], "one", ts=2), add("x", [2], "two", ts=2)], "two"),
    ],
)
def test_across_partitions_the_later_time_wins_in_any_order_of_arrival(events, winner):
    arrivals = [(f"items:{number}", event) for number, event in enumerate(events)]
    assert {outcome(*order) for order in itertools.permutations(arrivals)} == {winner}


def test_within_a_partition_the_order_of_the_log_wins():
    assert outcome(("a:0", remove("x", ts=9)), ("a:0", add("x", [1], "back", ts=1))) == "back"
    assert outcome(("a:0", add("x", [1], "gone", ts=9)), ("a:0", remove("x", ts=1))) is None


def test_held_removes_stay_until_they_are_released(monkeypatch):
    monkeypatch.setattr(recent_removes, "_FEWEST", 10)
    stored = Stored(options())
    stored.step([remove(id, ts=2) for id in range(2000)], "removes:0")
    stored.restart(options())
    assert stored.step([add(id, [id], ts=1) for id in range(2000)], "adds:0") == []
    removes = stored.shards[0].recent_removes
    removes.released = removes.next_block
    stored.step()
    stored.compact()
    assert stored.logs[0] == []
