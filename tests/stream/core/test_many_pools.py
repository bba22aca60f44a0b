"""Many pools share one table, and none of them notices."""

import numpy as np
import pytest

from stream.core import summary
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.pipeline import Pipeline
from stream.core.shard import Shard
from tests.stream.events import Stored, add, options, remove, similar

MIXES = [
    {},
    {"budget": 6},
    {"budget": 6, "relevance": 0.4, "window": 30},
    {"strategy": "popular", "budget": 6, "window": 40},
    {"cap": 1, "min_distance": 0.3, "budget": 6},
]


def rounds(pools, dimension):
    """Adds, replacements and removes. An id stays in its pool."""
    random = np.random.default_rng(0)
    for _ in range(25):
        events = []
        for id in random.integers(70 * pools, size=15 * pools).tolist():
            fields = {"pool": f"p{id % pools}", "score": random.random(), "group": str(id % 7)}
            event = add(id, random.normal(size=dimension), **fields)
            events.append((fields["pool"], event if random.random() < 0.75 else remove(id)))
        yield events


@pytest.mark.parametrize("extra", MIXES)
@pytest.mark.parametrize("dimension", [2, 20])
def test_a_pool_publishes_what_it_would_on_its_own(extra, dimension):
    chosen = options(3, **extra)
    shared, alone = Pipeline(chosen), {f"p{at}": Pipeline(chosen) for at in range(5)}
    for events in rounds(len(alone), dimension):
        shared.apply([event for _, event in events])
        expected = {}
        for pool, pipeline in alone.items():
            pipeline.apply([event for home, event in events if home == pool])
            expected |= {note.pool: note for note in pipeline.refresh()}
        assert {note.pool: note for note in shared.refresh()} == expected


@pytest.mark.parametrize("extra", MIXES)
def test_the_sets_do_not_depend_on_how_many_pools_keep_their_distances(extra, monkeypatch):
    def run():
        pipeline = Pipeline(options(3, **extra))
        batches = ([event for _, event in events] for events in rounds(5, 3))
        return [(pipeline.apply(events), pipeline.refresh()) for events in batches]

    expected = run()
    monkeypatch.setattr("ict.selector.caches._BYTES", 0)
    assert run() == expected


def test_memory_is_reused_though_selections_are_put_off():
    vectors = np.random.default_rng(0).normal(size=(1000, 3))
    events, stored = [add(*one) for one in enumerate(vectors)], Stored(options(window=100))
    stored.step(events[:100])
    for event in events[100:]:
        assert stored.put_off([event]) == []
    assert stored.step()[0].pool_size == 100
    for items in (stored.shards[0].items, stored.merger.candidates.items):
        assert items.vector_bytes < 1.2 * vectors[:100].nbytes


def test_a_pool_waits_for_its_own_summary_when_an_item_has_moved_away():
    shard, merger = Shard(options(3)), Merger(options(3))
    shard.apply(Batch.of([add(id, [id], pool="old") for id in range(3)]), "", str)
    merger.apply(shard.summarise())
    merger.refresh()
    shard.apply(Batch.of([add("x", [5], pool="new"), add(0, [0], pool="new")]), "", str)
    new, old = (summary.decode(raw) for one in shard.summarise() for raw in summary.encode([one]))
    merger.apply(new)
    merger.repeat("old")
    assert [set(note.items) for note in merger.refresh()] == [{"x", "0"}]
    merger.apply(old)
    assert [(note.removed, note.pool_size) for note in merger.refresh()] == [(["0"], 2)]


def test_one_pool_of_float64_leaves_the_counts_and_sets_of_the_others():
    rows = np.random.default_rng(0).normal(size=(60, 20)).astype(np.float32)
    pipeline = Pipeline(options(3, strategy="popular"))
    pipeline.apply([add(id, row) for id, row in enumerate(rows)])
    (before,) = pipeline.refresh()
    pipeline.apply([add("wide", rows[0].astype(float) / 3, pool="other"), add(0, rows[0], "new")])
    pipeline.refresh()
    pipeline.merger.repeat("default")
    (after,) = pipeline.refresh()
    assert (list(after.items), similar(after)) == (list(before.items), similar(before))
    assert after.diversity == pytest.approx(before.diversity, rel=1e-6)
