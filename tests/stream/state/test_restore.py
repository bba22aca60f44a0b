"""What shard and merger write to their journals is all that they need to go on."""

import msgpack
import numpy as np
import pytest

from connectors.messages.event import Event, InputError
from stream.core.shard import recent_removes
from stream.state import codec
from tests.stream.events import Stored, add, churn, follow, options, remove, similar


def rounds(seed, count=25):
    random = np.random.default_rng(seed)
    for turn in range(count):
        events = list(churn(random, random.normal(size=(40, 2)).round(1), 120, pools=3))
        yield [remove(id) for id in range(120)] if turn == 15 else events


@pytest.mark.parametrize("strategy", ["stable", "basic", "inherit"])
@pytest.mark.parametrize("relevance", [0, 0.4])
def test_a_restarted_merger_publishes_what_an_undisturbed_one_does(strategy, relevance):
    chosen = options(4, budget=5, strategy=strategy, relevance=relevance)
    calm, shaken = Stored(chosen, 2), Stored(chosen, 2)
    for turn, events in enumerate(rounds(0)):
        assert shaken.step(events) == calm.step(events)
        if turn % 2:
            shaken.compact()
        shaken.restart(chosen, shards=False)


@pytest.mark.parametrize("extra", [{}, {"relevance": 0.4}, {"budget": None}])
def test_a_restart_changes_nothing_and_loses_nothing(extra):
    chosen, live, last = options(4, **{"budget": 5} | extra), {}, {}
    stored = Stored(chosen, 2)
    for turn, events in enumerate(rounds(1)):
        last |= {note.pool: note for note in stored.step(events)}
        follow(live, events)
        if turn % 2:
            stored.compact()
        stored.restart(chosen)
        assert stored.step() == []
        assert stored.items() == {
            id: (pool, tuple(vector), msgpack.unpackb(data))
            for id, (pool, vector, data) in live.items()
        }
        for pool, note in last.items():
            assert note.items == {id: live[id][2] for id in note.items if live[id][0] == pool}
            assert len(note.items) == min(4, sum(home == pool for home, _, _ in live.values()))


@pytest.mark.parametrize(
    "change",
    [{"k": 2}, {"k": 30, "budget": 30}, {"relevance": 1}, {"window": 20}, {"window": "5s"}],
)
def test_other_options_work_from_the_stored_items(change):
    points = np.random.default_rng(2).random((200, 2))
    stored = Stored(options(4, budget=4), 2)
    (last,) = stored.step([add(at, points[at], score=at, ts=at) for at in range(200)])
    new = options(**{"k": 4, "budget": 4} | change)
    stored.restart(new, shards=False)
    notes = stored.step()
    assert not (notes and new.k > 4)  # until the shards keep enough candidates for it
    stored.restart(new)
    last = [last, *notes, *stored.step()][-1]
    assert len(last.items) == new.k
    if "relevance" in change or "window" in change:
        assert min(map(int, last.items)) >= (196 if "relevance" in change else 170)


def restarted_with(change, shards=True, **before):
    """The last notifications of a group that changes an option, and of one that always had it."""
    points = np.random.default_rng(2).random((200, 2))
    events = [add(at, point) for at, point in enumerate(points)]
    stored, new = Stored(options(4, **before), 2), options(4, **before | change)
    (old,) = stored.step(events)
    stored.restart(new, shards)
    (always,) = Stored(new, 2).step(events)
    return old, [old, *stored.step()][-1], always


@pytest.mark.parametrize("strategy", ["basic", "greedy", "inherit"])
@pytest.mark.parametrize("shards", [False, True])
def test_another_strategy_picks_the_members_that_it_would_have_picked(strategy, shards):
    old, last, always = restarted_with({"strategy": strategy}, shards, budget=None)
    assert set(last.items) == set(always.items) != set(old.items)


def test_a_change_to_popular_counts_the_stored_items():
    old, last, always = restarted_with({"strategy": "popular"}, budget=4)
    assert old.radius is None
    assert sum(similar(last)) == pytest.approx(sum(similar(always)), rel=0.2)


@pytest.mark.parametrize("base", [1.1, 1.3])
def test_another_base_gives_the_level_of_its_own_layers(base):
    old, last, always = restarted_with({"base": base}, budget=None)
    assert base**last.level == pytest.approx(base**always.level, rel=0.3)
    assert last.level < old.level


def test_a_larger_budget_gives_the_tighter_bound():
    old, last, always = restarted_with({"budget": None}, budget=4)
    assert last.upper_bound == pytest.approx(always.upper_bound, rel=0.1)
    assert last.upper_bound < 0.8 * old.upper_bound


def test_state_follows_the_live_items_not_the_history(monkeypatch):
    monkeypatch.setattr(recent_removes, "_FEWEST", 100)
    stored, random, sizes = Stored(options(3, budget=8)), np.random.default_rng(3), []
    for start in range(0, 6000, 100):
        stored.step([add(start + at, random.random(2)) for at in range(100)])
        stored.step([remove(id) for id in range(max(start - 100, 0), start)])
        stored.compact()
        sizes.append(sum(len(key + value) for log in stored.logs for key, value in log))
    assert max(sizes[30:]) < 1.3 * max(sizes[:10])


def test_a_window_survives_a_restart():
    for window, kept in ((3, {"b", "a", "d"}), ("3s", {"a", "d"})):
        stored = Stored(options(9, window=window))
        stored.step([add(id, [ts], ts=ts) for ts, id in enumerate("acb")] + [add("a", [0], ts=3)])
        stored.compact()
        stored.restart(options(9, window=window))
        assert set(stored.step([add("d", [9], ts=5)])[0].items) == kept


def test_a_newer_or_foreign_record_is_refused():
    with pytest.raises(InputError, match=f"format version {codec.VERSION + 1}"):
        codec.unpack(msgpack.packb([codec.VERSION + 1, None]))
    with pytest.raises(InputError, match="did not write"):
        codec.unpack(b"hello")


def test_a_tree_stored_under_a_smaller_default_budget_keeps_its_members(monkeypatch):
    points, chosen = np.random.default_rng(0).random((3000, 2)), options(10)
    with monkeypatch.context() as earlier:  # format 1 began with half the nodes in few dimensions
        earlier.setattr("ict.options.LOW_DIMENSION", 0)
        stored = Stored(chosen, 1)
        stored.step([add(id, point) for id, point in enumerate(points[:600])])
    nodes = stored.shards[0].nodes
    stored.restart(chosen)
    assert stored.shards[0].nodes == nodes < 3 * chosen.tree_budget(2) // 4
    assert not any(note.added for note in stored.step([add("copy", points[0])]))


def test_an_item_sent_again_changes_nothing_though_its_point_is_rounded_otherwise():
    def events(vectors):
        return [Event("add", str(id), row.tobytes(), 4) for id, row in enumerate(vectors)]

    vectors = np.random.default_rng(0).normal(size=(30, 64)).astype(np.float32)
    stored = Stored(options(4, "cosine", budget=8), 1)
    stored.step(events(vectors))
    before, written = stored.items(), len(stored.logs[-1])
    assert stored.step(events(np.nextafter(vectors, np.float32(9)))) == []
    assert stored.items() == before
    assert not [key for key, _ in stored.logs[-1][written:] if b"candidate" in key]
    stored.step(events(vectors[:1] + np.float32(1e-3)))
    assert stored.items()["0"] != before["0"]
