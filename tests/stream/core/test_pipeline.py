"""Shards and merger together, against brute force."""

import numpy as np
import pytest

from connectors.messages.event import Event
from stream.core import summary
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.pipeline import Pipeline
from stream.core.shard import Shard
from stream.state import codec
from tests.ict.reference import chord, diversity, gmm, optimum, random_vectors
from tests.stream.events import Stored, add, churn, follow, options, remove

CORNERS = [add("a", [0, 0]), add("b", [10, 0]), add("c", [0, 10]), add("d", [1, 1])]


def step(pipeline, *events, final=False):
    assert pipeline.apply(events) == []
    return pipeline.refresh(final)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "haversine", "manhattan", "jaccard"])
@pytest.mark.parametrize(
    ("strategy", "ratio"), [("stable", 6), ("basic", 24), ("greedy", 18), ("inherit", 18)]
)
@pytest.mark.parametrize("shards", [1, 3])
def test_sets_are_live_and_within_their_ratio_and_bound(metric, strategy, ratio, shards):
    random, live, last = np.random.default_rng(shards), {}, {}
    pipeline = Pipeline(options(3, metric, strategy=strategy, budget=3), shards)
    for _ in range(10):
        events = list(churn(random, random_vectors(random, metric, 40), 70, pools=2))
        pipeline.apply(events)
        follow(live, events)
        for note in pipeline.refresh(final=True):
            before = last.get(note.pool)
            assert note.seq == (before.seq if before else 0) + 1
            assert {*(before.items if before else ()), *note.added} - {*note.removed} == {
                *note.items
            }
            last[note.pool] = note
        for pool, note in last.items():
            vectors = {id: vector for id, (home, vector, _) in live.items() if home == pool}
            assert (note.pool_size, len(note.items)) == (len(vectors), min(3, len(vectors)))
            assert note.items == {id: live[id][2] for id in note.items}
            true = diversity(metric, [vectors[id] for id in note.items])
            best = optimum(metric, list(vectors.values()), len(note.items))
            assert note.diversity == pytest.approx(true, abs=1e-9)
            assert best <= note.upper_bound + 1e-9
            assert chord(metric, best) <= ratio * chord(metric, true) + 1e-7


def test_reasons():
    pipeline = Pipeline(options(3))
    (first,) = step(pipeline, *CORNERS)
    assert (first.reason, sorted(first.added)) == ("selection", ["a", "b", "c"])
    assert step(pipeline, add("near", [0.5, 0.5])) == []
    assert step(pipeline, *CORNERS) == []
    (renamed,) = step(pipeline, add("b", [10, 0], "new"))
    assert (renamed.reason, renamed.added, renamed.items["b"]) == ("selection", [], b"\xa3new")
    assert step(pipeline, add("d", [1, 1], "no member")) == []
    (layer,) = step(pipeline, add("e", [8.5, 8.5]))
    assert (layer.reason, layer.added, layer.seq) == ("layer", [], 3)


def test_only_changes_drops_layer_notifications_and_keeps_the_count():
    pipeline = Pipeline(options(3), only_changes=True)
    step(pipeline, *CORNERS)
    assert step(pipeline, add("e", [8.5, 8.5])) == []
    assert [note.seq for note in step(pipeline, remove("a"))] == [2]


def test_a_member_that_is_no_node_any_more_is_still_followed():
    found = 0
    for seed in range(12):
        stored = Stored(options(3, budget=3, tolerance=0.99))
        points = np.random.default_rng(seed).normal(size=(60, 2))
        notes = stored.step([add(at, points[at]) for at in range(3)])
        notes += stored.step([add(at, 3 * points[at]) for at in range(3, 60)])
        marks = dict(codec.entries(stored.logs[0]))
        for id in notes[-1].items:
            if marks["mark", "default", 2, id] == (summary.RETIRED,):
                found += 1
                assert stored.step([add(id, points[int(id)], "x")])[0].items[id] == b"\xa1x"
                assert id in stored.step([remove(id)])[0].removed
                break
    assert found


def test_duplicates_across_shards_make_up_k():
    (note,) = step(Pipeline(options(5), 3), *[add(at, [at % 2, 0]) for at in range(30)])
    assert (len(note.items), note.diversity, note.upper_bound) == (5, 0, 0)


def test_an_emptied_pool_says_so_is_freed_and_goes_on_counting():
    pipeline = Pipeline(options(3), 2)
    step(pipeline, *CORNERS)
    (empty,) = step(pipeline, *[remove(id) for id in "abcd"])
    assert (empty.seq, empty.items, empty.pool_size, empty.diversity) == (2, {}, 0, None)
    assert not pipeline.merger.pools and not any(one.items.vector_bytes for one in pipeline.shards)
    assert step(pipeline, add("x", [1]), remove("x")) == []
    assert step(pipeline, add("x", [1, 2, 3]))[0].seq == 3


def test_only_the_pools_that_changed_are_selected_again():
    pipeline = Pipeline(options(2), 2)
    step(pipeline, *[add(at, [at, 0], pool=f"p{at % 20}") for at in range(100)])
    pipeline.apply([add("far", [900, 0], pool="p7")])
    pipeline.merger.apply([one for own in pipeline.shards for one in own.summarise()])
    assert list(pipeline.merger.due) == ["p7"]


def test_refused_events_change_nothing(monkeypatch):
    monkeypatch.setattr("stream.core.shard.shard.MAX_POOLS", 1)
    pipeline = Pipeline(options(3, "cosine"))
    step(pipeline, add("a", [1, 0]), add("b", [0, 1]), add("c", [1, 1]))
    bad = [add("a", [0, 0]), add("a", [np.inf, 0]), add("a", [1, 0], pool="2")]
    refused = pipeline.apply([*bad, Event("update", "nobody")], "wxyz")
    assert [(place, error.cause) for place, error in refused] == list(
        zip("wxyz", ["vector", "vector", "limit", "vector"], strict=True)
    )
    assert pipeline.refresh(final=True) == []


@pytest.mark.parametrize("shards", [1, 8])
def test_a_stray_dimension_is_refused_even_when_it_comes_first(shards):
    pipeline = Pipeline(options(3), shards)
    step(pipeline, add("stray", [1, 2, 3]))
    refused = pipeline.apply(CORNERS)
    (note,) = pipeline.refresh(final=True)
    assert (note.removed, note.pool_size, note.diversity) == (["stray"], 4, 10)
    assert [(id, error.cause) for id, error in refused + pipeline.strays()] == [
        ("stray", "dimension")
    ]


def test_half_a_summary_is_never_published(monkeypatch):
    monkeypatch.setattr(summary, "_CHUNK_BYTES", 50)
    source, merger = Shard(options(3)), Merger(options(3))
    source.apply(Batch.of(CORNERS), "", str)
    *opening, closing = summary.encode(source.summarise())
    assert opening
    for record in opening:
        merger.apply(summary.decode(record))
        assert merger.refresh() == []
    merger.apply(summary.decode(closing))
    assert merger.refresh()[0].diversity == 10


def test_high_scoring_leaves_win_across_shards():
    points = np.random.default_rng(0).random((900, 2))
    scores = np.random.default_rng(1).normal(size=900) - 5
    events = [add(at, points[at], score=scores[at]) for at in range(900)]
    sets = {}
    for relevance in (0, 0.5, 1):
        pipeline = Pipeline(options(5, budget=8, relevance=relevance), 3)
        (sets[relevance],) = step(pipeline, *events)
    total = {
        relevance: scores[list(map(int, note.items))].sum() for relevance, note in sets.items()
    }
    assert total[0] < total[0.5] <= total[1] == pytest.approx(np.sort(scores)[-5:].sum())
    assert sets[0.5].diversity >= 0.45 * sets[0].diversity
    best = np.argsort(-scores)
    (note,) = step(pipeline, *[remove(at) for at in best[:100]])
    assert set(note.items) == set(map(str, best[100:105]))


def test_a_count_window_is_exact_whatever_the_batches():
    random = np.random.default_rng(0)
    events, live = list(churn(random, random.random((400, 2)), 30)), {}
    pipeline, members = Pipeline(options(10, window=6)), set()
    for start in range(0, 400, 25):
        pipeline.apply(events[start : start + 25])
        for note in pipeline.refresh():
            members = set(note.items)
        for event in events[start : start + 25]:
            if live.pop(event.id, False) + (event.op == "add") and event.op != "remove":
                live[event.id] = True
            live = dict(list(live.items())[-6:])
        assert members == set(live)


def test_a_time_window_covers_quiet_shards_late_events_and_wild_times():
    pipeline = Pipeline(options(50, window="10s"), 4)
    step(pipeline, *[add(at, [at], ts=1000.0 + at) for at in range(20)])
    (note,) = step(pipeline, add("late", [50], ts=3.0), add("wild", [60], ts=4e9))
    assert set(note.items) == {*map(str, range(10, 20)), "wild"}
    (note,) = step(pipeline, add("next", [70], ts=1025.0))
    assert set(note.items) == {"16", "17", "18", "19", "wild", "next"}
    (note,) = step(pipeline, add("last", [80], ts=1100.0))
    assert (set(note.items), note.ts) == ({"last"}, 1100)
    (note,) = step(pipeline, add("spring", [1], ts=9e6), add("too", [2], ts=9e6 + 1))
    assert set(note.items) == {"spring", "too"}


def test_selections_that_are_put_off_come_longest_waiting_first_and_survive_a_restart():
    stored, turns = Stored(options(2)), iter([False, True])
    events = [add(at, [at], pool=f"p{at % 3}") for at in range(9)]
    assert [note.pool for note in stored.put_off(events, turns.__next__)] == ["p0"]
    stored.restart(options(2), shards=False)
    assert {note.pool: set(note.items) for note in stored.step()} == {
        "p1": {"1", "7"},
        "p2": {"2", "8"},
    }


def test_many_shards_share_a_budget_and_stay_as_diverse_as_greedy():
    random = np.random.default_rng(0)
    points = random.normal(size=(24_000, 12)) @ random.normal(size=(12, 24))
    pipeline = Pipeline(options(10), 16)
    (note,) = step(pipeline, *[add(at, point) for at, point in enumerate(points)])
    assert sum(one.nodes for one in pipeline.shards) <= 4 * 2 * pipeline.options.nodes
    assert note.diversity >= 0.98 * diversity("euclidean", points[gmm(points, 10)])


def test_a_merger_takes_wider_points_than_it_holds():
    rows = np.random.default_rng(0).normal(size=(3, 40))
    narrow = [Event("add", str(at), rows[at].astype("<f4").tobytes()) for at in range(2)]
    pipeline = Pipeline(options(3))
    step(pipeline, *narrow)
    (note,) = step(pipeline, add(2, rows[2]))
    assert note.diversity == pytest.approx(diversity("euclidean", rows), rel=1e-6)
