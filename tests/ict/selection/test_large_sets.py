"""Searches that reach their bound on work still keep the rules, and leave no seat empty."""

import numpy as np
import pytest

import ict


@pytest.mark.parametrize("strategy", ["stable", "popular"])
@pytest.mark.parametrize(("cap", "least"), [(100, 0.9), (62, 0.9), (62, 0.1)])
def test_a_large_k_under_tight_rules(strategy, cap, least):
    random = np.random.default_rng(0)
    X, groups = random.random((1200, 3)), random.zipf(1.7, 1200) % 8
    pool = ict.Diversifier(500, strategy=strategy, cap=cap, min_distance=least)
    pool.add(range(1200), X, groups=groups)
    members = pool.select().ids
    held = np.bincount(groups[members], minlength=8)
    near = (np.linalg.norm(X[:, None] - X[members], axis=2) < least).sum(axis=1)
    assert held.max() <= cap and np.all(near[members] == 1)
    assert np.all((near > 0) | (held[groups] == cap))
