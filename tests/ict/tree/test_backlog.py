"""Leaves that wait, in pools that count as large from a few hundred items on."""

import itertools

import numpy as np
import pytest

import ict
from connectors.messages.event import Event
from ict.engine import METRICS, Options, Pools, Rows
from ict.tree import backlog, parent_filter
from ict.tree.invariants import check
from stream.core.pipeline import Pipeline
from tests.ict.reference import diversity, gmm


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(backlog, "LARGE", 200)
    monkeypatch.setattr(backlog, "BURST", 64)


def clusters(random, count, dimension):
    """Some are far out and rare, so a sample of the items misses them."""
    plane = random.normal(size=(count, 2)) * random.choice([1, 30], (count, 1), p=[0.98, 0.02])
    return (plane @ np.random.default_rng(0).normal(size=(2, dimension))).astype(np.float32)


def leaves_wait(pool, points):
    """Nodes are at least the resolution apart, unless it has grown to reach leaves that wait."""
    nodes = points[list(pool.tree.levels())]
    return pool.tree.resolution > diversity("euclidean", nodes) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_and_the_resolution_stay_true_while_leaves_wait(seed):
    random = np.random.default_rng(seed)
    points, pool, live = clusters(random, 6000, 2), ict.Diversifier(4, budget=8), set()
    waited = 0
    for start in range(0, 6000, 100):
        pool.add(range(start, start + 100), points[start : start + 100])
        going = list(pool.tree.levels())[: random.integers(12)] if start > 1000 else []
        pool.remove(going)
        live = (live | set(range(start, start + 100))) - set(going)
        pool.tree.check()
        chosen = pool.select()
        rows = points[sorted(live)]
        waited += leaves_wait(pool, points)
        apart = np.linalg.norm(rows[:, None] - points[list(pool.tree.levels())], axis=2)
        assert apart.min(axis=1).max() <= pool.tree.resolution * (1 + 1e-6)
        assert diversity("euclidean", rows[gmm(rows, 4)]) <= chosen.upper_bound
    assert waited > 10
    for _ in range(1000):
        pool.select()
    assert not leaves_wait(pool, points)
    pool.tree.check()


def test_waiting_depends_on_neither_batches_nor_the_filter(monkeypatch):
    points = clusters(np.random.default_rng(0), 4000, 64)

    def run(size):
        pool, told = ict.Diversifier(4, budget=16), []
        for start in range(0, 4000, 200):
            for at in range(start, start + 200, size):
                pool.add(range(at, at + size), points[at : at + size])
            for at in range(start - 2000, start - 1800, size):
                pool.remove(range(at, at + size))
            chosen = pool.select()
            waiting = leaves_wait(pool, points)
            told.append((chosen, pool.tree.levels(), pool.tree.resolution, waiting))
        return told

    expected = run(200)
    assert any(waiting for *_, waiting in expected)
    assert run(1) == expected
    monkeypatch.setattr(parent_filter, "FEWEST_ITEMS", 2)
    assert run(25) == expected


def test_losing_every_node_at_once_costs_far_less_than_filling_the_pool():
    calls = []

    def counted(a, b):
        calls[-1] += 1
        return abs(a[0] - b[0])

    points = np.random.default_rng(0).random((8000, 1))
    pool = ict.Diversifier(2, counted, budget=32)
    calls.append(0)
    pool.add(range(8000), points)
    for _ in range(10):
        calls.append(0)
        pool.remove(list(pool.tree.levels()))
    # Placing every leaf again would take each through half of the nodes.
    assert max(calls[1:]) < calls[0] / 3


def test_a_quiet_shard_catches_up_and_tells_the_merger():
    points = clusters(np.random.default_rng(1), 3000, 2).astype(float)
    pipeline = Pipeline(Options(4, METRICS["euclidean"], budget=8))
    pipeline.apply([Event("add", str(id), row.tobytes(), 8) for id, row in enumerate(points)])
    pipeline.refresh()
    pools = pipeline.shards[0].pools
    (pool,) = pools.items.numbers("default")
    going = pools.items.name(pools.forest.tree(pool).nodes)
    pipeline.apply([Event("remove", id) for id in going])
    rows = np.delete(points, list(map(int, going)), axis=0)
    notes = pipeline.refresh(final=True)
    assert pools.forest.tree(pool).waiting
    notes += [note for _ in range(1000) for note in pipeline.refresh(final=True)]
    assert not pools.forest.tree(pool).waiting
    best = diversity("euclidean", rows[gmm(rows, 4)])
    assert best <= notes[-1].upper_bound < notes[0].upper_bound
    assert best <= min(note.upper_bound for note in notes)


def test_leaves_that_wait_find_no_node_in_another_pool():
    """Each node that goes leaves its slot to an item of another pool, at the very same point."""
    pools, random = Pools(Options(2, METRICS["euclidean"], budget=8)), np.random.default_rng(0)
    items, ids, waited = pools.items, itertools.count(), 0
    large, other, tree = items.open("a", 2), items.open("b", 2), pools.forest.tree
    tree(large).plant()
    tree(other).plant()

    def change(gone, points, pool):
        for slot in gone:
            items.drop(slot)
        items.release(pools.settle())
        for slot in items.stage(Rows([next(ids) for _ in points], points, pool)).tolist():
            items.put(slot)
        items.release(pools.settle())

    for _ in range(30):
        change(items.of(other).tolist(), random.random((300, 2)), large)
        for _ in range(6):
            node = tree(large).nodes[:1]
            change(node.tolist(), items.vectors(node), other)
        waited += tree(large).waiting
        while tree(large).waiting:
            tree(large).catch_up()
        check(pools.forest, large)
        check(pools.forest, other)
    assert waited > 10
