"""Under `popular`, a dense kind gets no second member while a distinct kind has none."""

import pickle

import numpy as np
import pytest

import ict

# The items of each kind; the dimension; the largest kind's spread over the distance between kinds.
SHAPES = {
    "two storms": ([70, 30, 3, 2, 1], 64, 0.45),
    "one storm": ([400, 1, 1, 1, 1], 64, 0.3),
    "beyond the sample": ([6000, 2, 1, 1], 32, 0.3),
    "three storms": ([300, 200, 100, 1, 1, 1], 16, 0.25),
    "in the plane": ([250, 40, 1, 1], 2, 0.1),
    "on a line": ([200, 1, 1], 1, 0.08),
}


def planted(sizes, dimension, spread, seed):
    random = np.random.default_rng(seed)
    labels = random.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = np.eye(len(sizes), dimension) / 2**0.5
    if dimension < len(sizes):
        centres = np.outer(np.arange(len(sizes)), np.eye(dimension)[0])
    noise = random.uniform(-1, 1, (len(labels), dimension)) * spread * (1.5 / dimension) ** 0.5
    return labels, centres[labels] + noise


def streamed(X, k, metric="euclidean", **others):
    pool = ict.Diversifier(k, metric, strategy="popular", **others)
    for rows in np.array_split(np.arange(len(X)), 12):
        pool.add(rows.tolist(), X[rows])
        chosen = pool.select()
    return chosen


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_every_kind_has_a_member_before_any_has_two(shape, seed):
    labels, X = planted(*SHAPES[shape], seed)
    kinds = len(SHAPES[shape][0])
    for k in (kinds - 1, kinds, kinds + 2):
        for chosen in (ict.select(X, k, method="popular", seed=seed), streamed(X, k)):
            assert len(chosen.ids) == k and 0 in labels[chosen.ids]
            assert len(set(labels[chosen.ids])) == min(k, kinds)


@pytest.mark.parametrize("metric", ["cosine", "manhattan"])
def test_under_other_metrics(metric):
    labels, X = planted(*SHAPES["two storms"], 0)
    X = X @ np.linalg.qr(np.random.default_rng(0).normal(size=(64, 64)))[0]
    for chosen in (ict.select(X, 5, metric, "popular"), streamed(X, 5, metric)):
        assert sorted(labels[chosen.ids]) == [0, 1, 2, 3, 4]


def test_the_rare_kinds_keep_their_seats_while_the_storm_goes_on():
    labels, X = planted([900, 1, 1, 1], 64, 0.4, 0)
    X = X[np.argsort(-labels, kind="stable")]
    pool = ict.Diversifier(4, strategy="popular")
    for start in range(0, len(X), 21):
        pool.add(range(start, start + 21), X[start : start + 21])
        twin = pickle.loads(pickle.dumps(pool))
        chosen = pool.select()
        assert chosen == twin.select() and {0, 1, 2} < set(chosen.ids)


def test_pins_and_caps_come_first():
    labels, X = planted(*SHAPES["one storm"], 0)
    pins = np.flatnonzero(labels == 0)[:2].tolist()
    chosen = ict.select(X, 5, method="popular", pinned=pins, groups=labels, cap={1: 0})
    assert set(pins) < set(chosen.ids) and sorted(labels[chosen.ids]) == [0, 0, 2, 3, 4]


def test_far_oddities_take_no_seat_from_distinct_stories():
    random = np.random.default_rng(0)
    labels, X = planted([90] * 5, 16, 0.1, 0)
    X = np.vstack([X, random.normal(size=(9, 16)) * 1.5])
    for chosen in (ict.select(X, 5, method="popular"), streamed(X, 5)):
        assert max(chosen.ids) < len(labels) and len(set(labels[chosen.ids])) == 5


def test_the_long_tail_of_one_cluster_is_no_kind():
    random = np.random.default_rng(0)
    X = random.normal(size=(100_000, 8)) * random.lognormal(size=(100_000, 1))
    norms = np.linalg.norm(X, axis=1)
    for chosen in (ict.select(X, 10, method="popular"), streamed(X, 10)):
        assert np.count_nonzero(norms[chosen.ids] > np.percentile(norms, 99)) <= 1
