"""What a merger keeps for each small pool, of which there may be very many."""

import numpy as np
import pytest

from stream.core import candidates, merger
from stream.core.pipeline import Pipeline
from stream.state import codec
from tests.ict.reference import random_vectors
from tests.stream.events import Stored, add, options

WINDOW = 100


def put_off(stored, events):
    """A step in which the merger has no time to select."""
    stored.shards[0].apply(events, "", str)
    for one in stored.shards[0].summarise():
        stored.merger.apply(one)
    assert stored.merger.refresh(enough=lambda: True) == []
    stored.logs[-1] += codec.drain(stored.merger.journal)


def default_pool(core):
    (found,) = core.pools["default"].by_dimension.values()
    return found


def test_points_that_have_gone_are_freed_though_selections_are_put_off():
    vectors = np.random.default_rng(0).normal(size=(3 * WINDOW, 3))
    events, stored = [add(*one) for one in enumerate(vectors)], Stored(options(window=WINDOW))
    stored.step(events[:WINDOW])
    store = default_pool(stored.merger).tree.store
    for event in events[WINDOW:]:
        put_off(stored, [event])
        assert sum(map(bool, store._held)) <= len(store) + 8
    assert stored.step()[0].pool_size == WINDOW
    assert len(store.ids) < 1.2 * WINDOW


@pytest.mark.parametrize("extra", [{}, {"budget": 20}, {"budget": 20, "relevance": 0.4}])
def test_freeing_them_early_changes_neither_sets_nor_state(monkeypatch, extra):
    def run():
        random, stored = np.random.default_rng(0), Stored(options(4, window=WINDOW, **extra))
        vectors, seen = random_vectors(random, "euclidean", 1200), []
        events = [add(*one, score=random.normal()) for one in enumerate(vectors)]
        for turn, start in enumerate(range(0, len(events), 10)):
            put_off(stored, events[start : start + 10])
            if turn % 7 == 6:
                seen += stored.step()
        return seen, stored.logs[-1]

    early = run()
    monkeypatch.setattr(candidates, "_FEW", 10**9)
    assert early == run()
    assert len(early[0]) > 10


@pytest.mark.parametrize(
    ("dimension", "strategy", "kept"), [(384, "stable", 5), (8, "stable", 2), (384, "popular", 2)]
)
def test_all_pools_keep_their_distances_if_those_take_little_beside_the_points(
    monkeypatch, dimension, strategy, kept
):
    monkeypatch.setattr(merger, "_TABLES", 2)
    vectors = np.random.default_rng(0).normal(size=(5 * WINDOW, dimension))
    pipeline = Pipeline(options(10, strategy=strategy))
    pipeline.apply([add(at, vector, pool=f"p{at % 5}") for at, vector in enumerate(vectors)])
    assert len(pipeline.refresh()) == 5
    assert sum(bool(one.selector._table) for one in pipeline.merger.pools.values()) == kept


def test_a_merger_shares_ids_and_points_with_a_shard_in_its_process():
    stored = Stored(options())
    stored.merger.neighbours = dict(enumerate(stored.shards))
    stored.step([add(f"item-{at}", [at, 1]) for at in range(5)])
    restored = merger.Merger(options())
    restored.neighbours = stored.merger.neighbours
    restored.load(codec.entries(stored.logs[-1]))
    restored.resume(stored.merger.checkpoint())
    for core in (stored.merger, restored):
        store = default_pool(core).tree.store
        for item in stored.items().values():
            assert store.ids[store.slots[item.id]] is item.id
            assert store._held[store.slots[item.id]] is item.point
