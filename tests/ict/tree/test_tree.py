"""The tree's invariants, and that batches, filters and rounding never change its nodes."""

import faiss
import numpy as np
import pytest

import ict
from ict.diversifier import CoverTree
from ict.guard import Guard
from ict.tree import parent_filter
from ict.tree.rules import NEVER
from tests.ict.one_pool import OnePool
from tests.ict.reference import PlainTree, chebyshev, random_vectors


def churn(random, make, rounds, ids, size):
    """Batches of adds, replacements and removes; the pool swells and shrinks."""
    for turn in range(rounds):
        batch = random.integers(ids, size=random.integers(1, size)).tolist()
        removing = random.random() < (0.15 if turn % 20 < 10 else 0.85)
        yield batch, None if removing else make(len(batch))


def apply(pool, batch, vectors):
    pool.remove(batch) if vectors is None else pool.add(batch, vectors)


@pytest.mark.parametrize("base", [1.2, 1.6, 2, 3])
@pytest.mark.parametrize("budget", [4, None])
@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "haversine", "manhattan", "jaccard", chebyshev]
)
def test_invariants_hold_through_random_changes(metric, budget, base):
    random, live = np.random.default_rng(1), set()
    pool = ict.Diversifier(3, metric, base=base, budget=budget)
    for batch, vectors in churn(random, lambda n: random_vectors(random, metric, n), 40, 50, 30):
        apply(pool, batch, vectors)
        live = live - set(batch) if vectors is None else live | set(batch)
        pool.tree.check()
        chosen = pool.select().ids
        assert len(pool) == len(live)
        assert len(set(chosen)) == len(chosen) == min(3, len(live))
        assert set(chosen) <= live


SHAPES = {
    "clusters": lambda random, n: random_vectors(random, "euclidean", n),
    "grid": lambda random, n: random.integers(6, size=(n, 2)).astype(float),
    "offset": lambda random, n: random.random((n, 2)) + 5e6,
    "embeddings": lambda random, n: (
        random.normal(size=(n, 4)) @ np.random.default_rng(0).normal(size=(4, 96)) + 300
    ).astype(np.float32),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("budget", "base"), [(5, 2), (8, 1.3), (None, 2), (None, 3)])
def test_batches_give_the_nodes_of_one_item_at_a_time(shape, budget, base, monkeypatch):
    monkeypatch.setattr(parent_filter, "FEWEST_ITEMS", 2)
    monkeypatch.setattr(parent_filter, "FULL_NODES", 1)
    random = np.random.default_rng(2)
    pool, plain = ict.Diversifier(4, budget=budget, base=base), PlainTree(4, budget, base)
    single = ict.Diversifier(4, budget=budget, base=base)
    for batch, vectors in churn(random, lambda n: SHAPES[shape](random, n), 40, 80, 90):
        apply(pool, batch, vectors)
        for row, id in enumerate(batch):
            plain.remove(id) if vectors is None else plain.add(id, vectors[row])
            apply(single, [id], None if vectors is None else vectors[[row]])
        assert pool.tree.levels() == plain.tops
        assert pool.tree.resolution == pytest.approx(plain.resolution, rel=1e-6)
        assert pool.select() == single.select()
    assert not budget or (plain.coarsened and plain.refined)


def test_faiss_proposes_parents_by_default_and_changes_no_answer(monkeypatch):
    points = SHAPES["embeddings"](np.random.default_rng(3), 6000)
    calls, propose = [], faiss.hammings
    monkeypatch.setattr(faiss, "hammings", lambda *a: calls.append(1) or propose(*a))

    def run():
        pool, answers = ict.Diversifier(10), []
        for start in range(0, len(points), 500):
            pool.add(range(start, start + 500), points[start : start + 500])
            pool.remove(range(start - 3000, start - 2500))
            answers.append((pool.select(), pool.tree.levels()))
        pool.tree.check()
        return answers

    filtered = run()
    assert calls
    calls.clear()
    monkeypatch.setattr(parent_filter, "FILTER_DIMENSION", 10**9)
    assert run() == filtered
    assert not calls


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda tree: tree.rows["top"].__setitem__(slice(1, None), 9), "separation"),
        (lambda tree: tree.rows["top"].__setitem__(slice(1, None), -9), "covering"),
        (lambda tree: tree.own.__setitem__("resolution", 1e-9), "farther from its node"),
        (lambda tree: tree.own.__setitem__("resolution", 9), "closer to another"),
    ],
)
def test_check_notices_damage(damage, complaint):
    pool = OnePool(3, np.random.default_rng(0).random((200, 2)), budget=8)
    shown = CoverTree(pool.pools, Guard())
    shown.check()
    damage(pool.tree())
    with pytest.raises(AssertionError, match=complaint):
        shown.check()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_a_full_tree_is_the_same_when_products_rule_out_parents(metric, monkeypatch):
    random = np.random.default_rng(4)
    points = (random.integers(3, size=(1500, 9)) @ random.normal(size=(9, 70)) + 1).astype("f4")
    ruled_out, rule_out = [], parent_filter.rule_out

    def spy(items, nodes, arrivals):
        rule_out(items, nodes, arrivals)
        ruled_out.append(np.count_nonzero(nodes["turn"] == NEVER))

    def levels():
        pool = ict.Diversifier(3, metric, budget=None, base=1.3)
        for start in range(0, 1500, 60):
            pool.add(range(start, start + 60), points[start : start + 60])
            pool.remove(range(start - 1000, start - 990))
        pool.tree.check()
        return pool.tree.levels()

    monkeypatch.setattr(parent_filter, "FULL_NODES", 10**9)
    expected = levels()
    monkeypatch.setattr(parent_filter, "FULL_NODES", 1)
    monkeypatch.setattr(parent_filter, "_BLOCK", 300)
    monkeypatch.setattr(parent_filter, "rule_out", spy)
    assert levels() == expected
    assert max(ruled_out) > 500
