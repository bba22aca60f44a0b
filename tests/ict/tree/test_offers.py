"""Relevance, and the other leaves that a selection sees besides the nodes."""

from itertools import combinations

import numpy as np
import pytest

import ict
from tests.ict.one_pool import OnePool
from tests.ict.reference import diversity, gmm


@pytest.mark.parametrize("relevance", [0.1, 0.4, 0.8])
def test_relevance_finds_the_best_total_above_its_floor(relevance):
    random = np.random.default_rng(8)
    for _ in range(10):
        points, scores = random.random((14, 2)), random.normal(size=14) - 3
        plain, pool = ict.Diversifier(4), ict.Diversifier(4, relevance=relevance)
        plain.add(range(14), points)
        pool.add(range(14), points, scores=scores)
        floor, chosen = (1 - relevance) * plain.select().diversity, pool.select()
        sets = [list(s) for s in combinations(range(14), 4)]
        best = max(scores[s].sum() for s in sets if diversity("euclidean", points[s]) >= floor)
        assert chosen.diversity >= floor
        assert scores[chosen.ids].sum() == pytest.approx(best)


def test_full_relevance_is_the_top_k_of_a_window_among_leaves():
    random = np.random.default_rng(9)
    points, scores = random.random((3000, 2)), random.normal(size=3000)
    pool = ict.Diversifier(5, budget=8, relevance=1, window=400)
    for stop in range(50, 3001, 50):
        pool.add(range(stop - 50, stop), points[stop - 50 : stop], scores=scores[stop - 50 : stop])
        live = range(max(stop - 400, 0), stop)
        assert set(pool.select().ids) == set(sorted(live, key=scores.__getitem__)[-5:])
        assert len(pool) == len(live)


def test_the_rim_is_the_leaves_farthest_out_and_follows_removals():
    points = np.random.default_rng(10).normal(size=(2000, 32)).astype(np.float32)
    points[::100] *= 3
    pool = OnePool(3, points, budget=40)
    first = set(pool.offers())
    assert len(first) == 40 and first >= set(range(0, 2000, 100))
    pool.remove(first)
    assert len(set(pool.offers()) - first) == 40


def test_search_on_a_matrix_too_large_for_one_table_beats_greedy():
    random = np.random.default_rng(11)
    grid = [(x, y) for x in range(3) for y in range(3)]
    points = random.permutation([*grid, *random.uniform(0, 2, (4000, 2))])
    assert ict.select(points, 9).diversity == 1 > diversity("euclidean", points[gmm(points, 9)])
    assert len(set(ict.select(np.repeat(grid, 100, axis=0), 4).ids)) == 4
