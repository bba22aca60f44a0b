"""The paper's two constructions, by real insertion: its ratios are reached, and never exceeded."""

import math

import numpy as np
import pytest

from benchmarks.paper.trees import full_tree
from benchmarks.paper.worst_cases import (
    against_basic,
    against_inherit,
    diameter,
    stable_selection,
    worst_selection,
)

LIMITS = {  # by base: 2b²/(b-1) and 2 + 2b/(b-1)
    1.2: (14.4, 14),
    1.6: (128 / 15, 22 / 3),
    2.0: (8, 6),
    3.0: (9, 5),
}
bases = pytest.mark.parametrize("base", LIMITS)
constructions = pytest.mark.parametrize("build", [against_basic, against_inherit])


def ratio(points, chosen):
    first, second = points[chosen.ids]
    return diameter(points) / np.linalg.norm(first - second)


def test_the_pools_are_the_papers_examples():
    line = [0, 0, 4, -4, 6, -6, 7, -7, 7.5, -7.5, 7.75, -7.75, 7.875, -7.875, 7.9, -7.9]
    assert against_basic(2.0, 0.1)[:, 0] == pytest.approx(line)
    assert against_basic(2.0, 0.1)[:, 1] == pytest.approx([0, 2.1] + [0] * 14)
    line = [0, 1.1, -1.1, 2, -2, 2.5, -2.5, 2.75, -2.75, 2.875, -2.875, 2.9, -2.9]
    assert against_inherit(2.0, 0.1)[:, 0] == pytest.approx(line)


@bases
@pytest.mark.parametrize(
    ("build", "level", "nodes"), [(against_basic, 1, 4), (against_inherit, 0, 3)]
)
def test_insertion_builds_the_papers_tree(build, level, nodes, base):
    pool = full_tree(build(base), base=base)
    pool.tree.check()
    tops = [top for _, top in sorted(pool.tree.levels().items())]
    assert tops[:nodes] == [math.inf] + [level] * (nodes - 1)
    steps = tops[nodes:-2]  # the last pair's level depends on where the series is cut
    assert steps == [level - 1 - at // 2 for at in range(len(steps))]
    assert pool.select().level == level


@bases
@pytest.mark.parametrize("strategy", ["basic", "greedy", "inherit"])
def test_the_ratio_approaches_its_limit_from_below(strategy, base):
    build = against_basic if strategy == "basic" else against_inherit
    limit = LIMITS[base][strategy != "basic"]
    pools = build(base, 0.1), build(base, 1e-4)
    rough, close = (ratio(points, worst_selection(points, strategy, base)) for points in pools)
    assert rough < 0.999 * limit < close < limit


@bases
@constructions
def test_the_reverse_order_gives_the_optimum(build, base):
    points = build(base)[::-1]
    chosen = full_tree(points, strategy="inherit", base=base).select()
    assert ratio(points, chosen) == pytest.approx(1)


@bases
@constructions
@pytest.mark.parametrize("every", [1, 1000])
def test_stable_is_not_trapped(build, base, every):
    """Every point is a node here, so `stable` has the ratio of a greedy pass over the pool."""
    points = build(base)
    chosen = stable_selection(points, base, every)
    assert ratio(points, chosen) <= 2 + 1e-9
    assert chosen.upper_bound >= diameter(points)
