"""Rules, `popular` and cooldowns across shards, partitions and restarts."""

import itertools

import numpy as np
import pytest

from connectors.messages.event import Event
from stream.core.pipeline import Pipeline
from tests.ict.reference import check_rules
from tests.stream.events import Stored, add, options, remove, similar


def pin(id, ts=None, op="pin"):
    return Event(op, str(id), ts=ts)


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.parametrize("strategy", ["stable", "popular"])
@pytest.mark.parametrize(
    "rules",
    [{"cap": 1}, {"cap": {"a": 1}, "relevance": 0.3}, {"min_distance": 0.3, "cooldown": "9s"}],
)
def test_every_published_set_keeps_the_rules_through_restarts(shards, strategy, rules):
    chosen = options(3, strategy=strategy, budget=3, cap_field="g", **rules)
    random, stored, last = np.random.default_rng(shards), Stored(chosen, shards), None
    vectors, groups, pins = {}, {}, set()
    for turn in range(60):
        events = []
        for id, draw in zip(map(str, random.integers(22, size=5)), random.random(5), strict=True):
            if draw < 0.7:
                if id not in vectors or draw < 0.5:  # or else it only moves between groups
                    vectors[id] = random.random(2).round(1)
                groups[id] = str(random.choice(["a", "b", "c"], p=[0.8, 0.1, 0.1]))
                events.append(add(id, vectors[id], group=groups[id], ts=turn, score=draw))
            elif draw < 0.78 and id in vectors:
                events.append(pin(id))
                pins.add(id)
            elif draw < 0.88:
                events.append(pin(id := min(pins, default=id), op="unpin"))
                pins.discard(id)
            else:
                events.append(remove(id))
                vectors.pop(id, None), groups.pop(id, None), pins.discard(id)
        last = [last, *(published := stored.step(events))][-1]
        limits = chosen.cap, chosen.min_distance
        figures = (last.diversity, last.upper_bound if published else np.inf)
        check_rules(list(last.items), figures, vectors, groups, pins, 3, "euclidean", *limits)
        if not turn % 4:
            stored.compact()
            stored.restart(chosen)
            assert stored.step() == []


@pytest.mark.parametrize(
    "extra", [{}, {"relevance": 0.3}, {"cap": 1, "min_distance": 1.0, "cooldown": "300s"}]
)
def test_a_restarted_merger_is_as_popular_and_as_fresh_as_an_undisturbed_one(extra):
    chosen = options(4, strategy="popular", window=800, cap_field="g", **extra)
    random, (calm, shaken) = np.random.default_rng(0), (Stored(chosen, 2), Stored(chosen, 2))
    added = 0
    for start in range(0, 2400, 200):
        points = random.normal(size=(200, 2)) + random.integers(4, size=(200, 2)) * 5 + start / 200
        events = [
            add(start + at, point, ts=start + at, score=random.random(), group=str(at % 7))
            for at, point in enumerate(points)
        ]
        notes = calm.step(events)
        assert shaken.step(events) == notes and all(None not in similar(note) for note in notes)
        added += sum(len(note.added) for note in notes)
        shaken.compact()
        shaken.restart(chosen, shards=False)
    assert added > 8


def test_counts_add_up_across_shards_and_alone_publish_nothing():
    random = np.random.default_rng(0)
    pipeline = Pipeline(options(2, strategy="popular"), shards=4, only_changes=True)
    points = random.normal(size=(9000, 2)) + 40 * (np.arange(9000) % 3 == 0)[:, None]
    pipeline.apply([add(at, point) for at, point in enumerate(points[:8000])])
    (note,) = pipeline.refresh()
    assert sorted(similar(note)) == pytest.approx([2666, 5332], rel=0.1)
    assert len(pipeline.merger.candidates.items) < 5000
    pipeline.apply([add(at, points[at]) for at in range(8000, 9000)])
    assert pipeline.refresh() == []


def test_a_cooldown_outlasts_an_empty_pool_and_a_restart_but_not_its_time():
    chosen = options(2, min_distance=1, cooldown="100s")
    stored = Stored(chosen)
    assert stored.step([add("a", [0], ts=0)])[0].fresh == ["a"]
    stored.step([remove("a", ts=50)])
    stored.compact()
    stored.restart(chosen)
    assert stored.step([add("b", [0.5], ts=149), add("c", [9], ts=149)])[0].fresh == ["c"]
    stored.step([remove("b", ts=150), remove("c", ts=150)])
    assert stored.step([add("d", [0], ts=251, pool="other")])[0].fresh == ["d"]
    stored.compact()
    assert sum(b"told" in key for key, _ in stored.logs[-1]) == 1


@pytest.mark.parametrize("window", [3, "3s"])
def test_a_pin_outlasts_the_window_a_replacement_and_a_restart(window):
    chosen = options(2, window=window, budget=2)
    stored = Stored(chosen)
    stored.step([add("a", [0], ts=0), pin("a", ts=999), add("a", [8], ts=0)])
    for time in range(1, 10):
        stored.restart(chosen)
        notes = stored.step([add(time, [time], ts=time)])
        assert all("a" in note.items for note in notes)
    assert set(stored.items()) == {"a", "7", "8", "9"}
    assert "a" in stored.step([pin("a", op="unpin")])[0].removed
    assert set(stored.items()) == {"7", "8", "9"}


@pytest.mark.parametrize(
    ("ops", "pinned"),
    [
        ("add pin", True),
        ("add pin add", True),
        ("add pin unpin", False),
        ("add pin unpin pin", True),
        ("add pin remove add", False),
        ("add remove add pin", True),
    ],
)
def test_pins_from_several_partitions_go_by_their_times(ops, pinned):
    log = [
        add("x", [1], ts=ts) if op == "add" else Event(op, "x", ts=ts)
        for ts, op in enumerate(ops.split())
    ]
    for order in itertools.permutations(log):
        stored = Stored(options(2))
        notes = stored.step([add("left", [0], ts=0), add("right", [9], ts=0)])
        for event in order:
            notes += stored.step([event], f"items:{event.ts}")
            stored.restart(options(2))
        notes += stored.step([add("far", [-99], ts=9), add("farther", [99], ts=9)])
        assert ("x" in notes[-1].items) == pinned


def test_new_caps_find_the_groups_of_stored_items_and_no_set_breaks_them_meanwhile():
    stored = Stored(options(3, budget=3), 2)
    groups = ["big"] * 58 + ["rare", "other"]
    stored.step([add(at, [at % 58], {"site": group}) for at, group in enumerate(groups)])
    capped = options(3, budget=3, cap=1, cap_field="site")
    stored.restart(capped, shards=False)
    assert stored.step([remove(0)]) == [] and "other caps" in stored.merger.notices[0]
    stored.restart(capped)
    assert {"58", "59"} < set(stored.step()[-1].items)


def test_likely_mistakes_get_a_notice_and_the_papers_strategies_refuse_pins():
    notices = []
    pipeline = Pipeline(options(1, cap={"sprot": 1}, cap_field="g"), notice=notices.append)
    pipeline.apply([pin("a"), add("a", [0], group="sport"), add("b", [1]), pin("b")])
    assert list(pipeline.refresh(final=True)[0].items) == ["a", "b"]
    texts = "no item 'a' to pin", "more than k = 1", "capped group 'sprot'"
    assert all(text in notice for text, notice in zip(texts, notices, strict=True))
    ((_, error),) = Pipeline(options(strategy="greedy")).apply([add("a", [0]), pin("a")])
    assert "a pin needs the strategy stable, popular or stories" in str(error)
