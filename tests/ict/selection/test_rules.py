"""Caps, pins and a minimum distance, against brute force."""

import copy
import itertools

import numpy as np
import pytest

import ict
from tests.ict.one_pool import OnePool
from tests.ict.reference import check_rules, diversity, keeps_caps

pytestmark = pytest.mark.filterwarnings("ignore:.*(pinned|capped group|has a group)")

GROUPS, ODDS = ["a", "b", "c", "d", None], [0.7, 0.1, 0.08, 0.07, 0.05]
RULES = [
    {},
    {"cap": 1},
    {"cap": {"a": 2, "b": 0}},
    {"min_distance": 0.35},
    {"cap": {None: 2, "a": 1}, "min_distance": 0.2},
]


def check(chosen, vectors, groups, pins, k, rules):
    figures = chosen.diversity, chosen.upper_bound
    limits = rules.get("cap"), rules.get("min_distance")
    check_rules(chosen.ids, figures, vectors, groups, pins, k, "euclidean", *limits)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("relevance", [0, 0.4])
@pytest.mark.parametrize("strategy", ["stable", "popular"])
def test_every_set_of_a_changing_pool_keeps_the_rules(strategy, relevance, rules):
    for seed, k in enumerate((1, 3, 4)):
        random, vectors, groups, pins = np.random.default_rng(seed), {}, {}, set()
        pool = ict.Diversifier(k, strategy=strategy, relevance=relevance, budget=max(k, 2), **rules)
        for turn in range(50):
            for id in random.integers(14, size=3).tolist():
                vectors[id], groups[id] = random.random(2).round(1), random.choice(GROUPS, p=ODDS)
                pool.add([id], [vectors[id]], scores=[random.random()], groups=[groups[id]])
            id, draw = int(random.choice(list(vectors))), random.random()
            if draw < 0.2:
                pool.pin([id])
                pins.add(id)
            elif draw < 0.5:
                pool.unpin(sorted(pins)[:1])
                pins -= set(sorted(pins)[:1])
            else:
                pool.remove([id])
                del vectors[id], groups[id]
                pins.discard(id)
            chosen = pool.select()
            check(chosen, vectors, groups, pins, k, rules)
            if not turn % 10:
                pool = copy.deepcopy(pool)
                pool.unpin([])  # which makes it select anew
                assert relevance or pool.select().ids == chosen.ids


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("method", ["search", "popular", "gmm"])
def test_every_set_of_a_matrix_keeps_the_rules(method, rules):
    for seed in range(12):
        random, k = np.random.default_rng(seed), seed % 4 + 1
        X, groups = random.random((11, 2)).round(1), random.choice(GROUPS, 11, p=ODDS)
        pins = list(range(seed % 3))
        chosen = ict.select(X, k, method=method, groups=groups, pinned=pins, **rules)
        check(chosen, dict(enumerate(X)), dict(enumerate(groups)), pins, k, rules)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_small_set_under_caps_and_pins(seed):
    random = np.random.default_rng(seed)
    X, groups = random.random((13, 2)), dict(enumerate(random.choice(["a", "b", "c"], 13)))
    X[1] = X[0]  # the pins' own distance must not steer
    cap = {"a": 3, "b": 3, "c": 3} | {groups[2]: 2}

    def spread(others):
        return min(diversity("euclidean", X[[pin, *others]]) for pin in (0, 1))

    sets = itertools.combinations(range(2, 13), 3)
    best = max(spread(others) for others in sets if keeps_caps(groups, (0, 1), others, cap))
    chosen = ict.select(X, 5, groups=groups.values(), cap=cap, pinned=[0, 1])
    assert spread(set(chosen.ids) - {0, 1}) == best and chosen.diversity == 0


@pytest.mark.parametrize("strategy", ["stable", "popular"])
@pytest.mark.parametrize("rare", [7, 3000])
def test_rare_groups_fill_the_set_from_a_bounded_number_of_candidates(strategy, rare):
    random, k = np.random.default_rng(0), 8
    X, groups = random.random((9000, 2)), np.zeros(9000, int)
    rows = random.choice(9000, rare, replace=False)
    X[rows], groups[rows] = 0.5 + X[rows] / 100, np.arange(1, rare + 1)  # hidden among the leaves
    pool = ict.Diversifier(k, strategy=strategy, budget=16, cap=1)
    pool.add(range(9000), X, groups=groups)
    engine = OnePool(k, X, list(map(str, groups)), strategy=strategy, budget=16, cap=1)
    for left in range(rare, max(rare - 40, 0), -1):
        chosen = pool.select()
        assert len(set(groups[chosen.ids])) == len(chosen.ids) == min(k, left + 1)
        assert len(engine.offers()) < (3200 if strategy == "popular" else 80)
        going = [next(id for id in chosen.ids if groups[id])]
        pool.remove(going)
        engine.remove(going)
    method = "gmm" if strategy == "stable" else "popular"
    assert len(set(groups[ict.select(X, k, method=method, groups=groups, cap=1).ids])) == k


@pytest.mark.parametrize("strategy", ["stable", "popular"])
def test_four_stories_give_four_members(strategy):
    random = np.random.default_rng(0)
    stories = random.choice(4, 4000, p=[0.7, 0.2, 0.0995, 0.0005])
    X = np.eye(4, 32)[stories] + random.normal(size=(4000, 32)) / 40
    pool = ict.Diversifier(10, "cosine", strategy=strategy, min_distance=0.5)
    pool.add(range(4000), X)
    method = "search" if strategy == "stable" else "popular"
    for chosen in (pool.select(), ict.select(X, 10, "cosine", method, min_distance=0.5)):
        assert sorted(stories[chosen.ids]) == [0, 1, 2, 3] and chosen.diversity >= 0.5


@pytest.mark.parametrize(
    ("metric", "X", "least", "size"),
    [
        ("euclidean", [[0], [1], [2]], 1, 3),
        ("haversine", [[0, 0], [0, 180]], 30_000, 1),
        ("cosine", [[1, 0], [-1, 0]], 2.5, 1),
    ],
)
def test_the_minimum_distance_itself_is_far_enough(metric, X, least, size):
    assert len(ict.select(X, 3, metric, min_distance=least).ids) == size


@pytest.mark.parametrize("window", [3, "3s"])
def test_a_pinned_item_outlasts_the_window_and_a_replacement(window):
    pool = ict.Diversifier(2, window=window)
    pool.add(["a"], [[0]], times=[0])
    pool.pin(["a"])
    pool.add(["a"], [[5]], times=[0])
    for time in range(1, 10):
        pool.add([time], [[time]], times=[time])
    assert sorted(pool.select().ids, key=str) == [9, "a"] and len(pool) == 4
    pool.unpin(["a"])
    assert len(pool) == 3 and "a" not in pool.select().ids


def test_likely_mistakes_get_a_message():
    pool = ict.Diversifier(2, cap={"sport": 1, "sprot": 1})
    with pytest.warns(UserWarning, match="first 1,000 items is in the capped group 'sprot'"):
        pool.add(range(1000), np.arange(1000.0)[:, None], groups=["sport"] * 1000)
    with pytest.raises(ValueError, match="row 1: there is no item 'x' to pin"):
        pool.pin([0, "x"])
    assert len(pool.select().ids) == 1
    for pins, text in (([1, 2], "more pinned items than its cap"), ([1, 2, 3], "more than k = 2")):
        pool.pin(pins)
        with pytest.warns(UserWarning, match=text):
            assert sorted(pool.select().ids) == pins
    with pytest.warns(UserWarning, match="none of the 2 items has a group"):
        ict.select([[0], [1]], 2, groups=[None, float("nan")], cap=1)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: ict.Diversifier(strategy="greedy", cap=1), "cap needs the strategy stable, pop"),
        (lambda: ict.Diversifier(strategy="basic", min_distance=1), "min_distance needs the"),
        (lambda: ict.Diversifier(strategy="inherit").pin([]), "a pin needs the strategy"),
        (lambda: ict.select([[0]], 1, method="batch", pinned=[0]), "keeps no rules"),
        (lambda: ict.Diversifier(cap=0), "cap must be a whole number"),
        (lambda: ict.Diversifier(cap={"a": -1}), "cap of 'a' must be a whole number"),
        (lambda: ict.Diversifier(min_distance=0), "min_distance must be a number above 0"),
        (lambda: ict.select([[0]], 1, cap=1), "cap needs the rows' groups"),
        (lambda: ict.select([[0]], 1, cap=1, groups=[1, 2]), "2 groups for 1 vectors"),
        (lambda: ict.select([[0]], 1, cap=1, groups=[[1]]), "row 0: a group must be text"),
        (lambda: ict.select([[0]], 1, pinned=[1]), "a pinned row must be below 1"),
    ],
)
def test_what_cannot_be_is_refused(call, text):
    with pytest.raises(ValueError, match=text):
        call()
