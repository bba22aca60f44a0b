"""`popular`, against planted stories and against facility location by its definition."""

import itertools
import pickle

import numpy as np
import pytest

import ict
from tests.ict.reference import chebyshev, chord, random_vectors, user_distance

SIZES = np.array([2400, 1500, 900, 600, 450, 150, *[10] * 100])
SAMPLED = 1500  # about, of a pool of that size


def stories(seed):
    random = np.random.default_rng(seed)
    labels = random.permutation(np.repeat(np.arange(len(SIZES)), SIZES))
    centres = random.normal(size=(len(SIZES), 48))
    noise = random.normal(size=(len(labels), 48)) * random.uniform(0.2, 0.7, (len(labels), 1))
    return labels, (centres[labels] + noise).astype(np.float32)


def exact_counts(X, members, radius):
    apart = np.linalg.norm(X[:, None] - X[members], axis=2)
    near = apart.min(axis=1) <= radius
    return np.bincount(apart.argmin(axis=1)[near], minlength=len(members)) - 1


def worth(metric, X, members, radius):
    apart = np.array([[chord(metric, user_distance(metric, x, X[m])) for m in members] for x in X])
    return np.maximum(1 - (apart.min(axis=1) / chord(metric, radius)) ** 2, 0).sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_stories_are_shown_by_typical_items_and_counted(seed):
    labels, X = stories(seed)
    pool = ict.Diversifier(5, strategy="popular")
    for start in range(0, len(X), 500):
        pool.add(range(start, start + 500), X[start : start + 500])
        streamed = pool.select()
    for chosen, errors in ((streamed, 3), (ict.select(X, 5, method="popular", seed=seed), 0)):
        assert sorted(labels[chosen.ids]) == [0, 1, 2, 3, 4]
        exact = exact_counts(X, chosen.ids, chosen.radius)
        standard_error = np.sqrt(exact * (1 - exact / len(X)) * (len(X) / SAMPLED - 1))
        assert np.all(abs(chosen.similar - exact) <= errors * standard_error)
        for member in chosen.ids:
            story = X[labels == labels[member]]
            off = np.linalg.norm(np.vstack([X[member], story]) - story.mean(axis=0), axis=1)
            assert off[0] < np.percentile(off, 70)


@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "haversine", "manhattan", "jaccard", chebyshev]
)
def test_no_swap_improves_a_first_set_under_any_metric(metric):
    X = random_vectors(np.random.default_rng(1), metric, 16)
    pool = ict.Diversifier(3, metric, strategy="popular")
    pool.add(range(16), X)
    for chosen in (pool.select(), ict.select(X, 3, metric, "popular")):
        best = worth(metric, X, chosen.ids, chosen.radius)
        for kept, other in itertools.product(itertools.combinations(chosen.ids, 2), range(16)):
            assert worth(metric, X, [*kept, other], chosen.radius) <= best + 1e-4
        near = [min(user_distance(metric, x, X[m]) for m in chosen.ids) < chosen.radius for x in X]
        assert sum(chosen.similar) == sum(near) - 3


@pytest.mark.parametrize("relevance", [0, 0.3])
def test_running_sums_give_what_a_fresh_start_does(relevance):
    random, X = np.random.default_rng(0), stories(0)[1]
    pool = ict.Diversifier(4, strategy="popular", window=700, relevance=relevance)
    for start in range(0, 1800, 60):
        pool.add(range(start, start + 60), X[start : start + 60], scores=random.random(60))
        twin = pickle.loads(pickle.dumps(pool))
        chosen = pool.select()
        assert chosen == twin.select() and min(chosen.ids) >= start - 700
        pool.remove(gone := chosen.ids[:1])
        assert gone[0] not in pool.select().ids


@pytest.mark.parametrize("relevance", [0.05, 0.3, 1])
@pytest.mark.parametrize("seed", range(4))
def test_a_pickled_pool_goes_the_same_way_with_tied_scores(seed, relevance):
    random = np.random.default_rng(seed)
    pools = [ict.Diversifier(6, strategy="popular", window=40, relevance=relevance)]
    for start in range(0, 600, 20):
        X, scores = random.normal(size=(20, 8)), random.integers(2, size=20)
        pools = [*pools[:2], pickle.loads(pickle.dumps(pools[0]))]
        for pool in pools:
            pool.add(range(start, start + 20), X, scores=scores)
        first, *others = (pool.select() for pool in pools)
        assert all(other == first for other in others)


def test_a_story_that_grows_takes_the_seat_of_the_smallest():
    random, pool = np.random.default_rng(0), ict.Diversifier(2, strategy="popular")

    def grow(story, count):
        ids = [f"{story}-{len(pool) + at}" for at in range(count)]
        pool.add(ids, np.eye(20)[story] + random.normal(size=(count, 20)) / 50)
        chosen = pool.select()
        return {int(id[0]): n for id, n in zip(chosen.ids, chosen.similar, strict=True)}

    grow(0, 60)
    assert grow(1, 30) == {0: 59, 1: 29}
    assert grow(2, 32) == {0: 59, 1: 29}  # barely larger is no reason to disturb anyone
    assert grow(2, 30) == {0: 59, 2: 61}


@pytest.mark.parametrize("relevance", [0.05, 0.4, 1])
def test_relevance_gives_up_no_more_than_its_share(relevance):
    X, scores = stories(1)[1][:120].astype(float), np.random.default_rng(0).random(120)
    plain, scored = (ict.Diversifier(4, strategy="popular", relevance=r) for r in (0, relevance))
    for pool in (plain, scored):
        pool.add(range(120), X, scores=scores)
    before, after = plain.select(), scored.select()
    worths = [worth("euclidean", X, chosen.ids, after.radius) for chosen in (before, after)]
    assert worths[1] >= (1 - relevance) * worths[0] - 1e-4
    assert scores[after.ids].sum() > scores[before.ids].sum()
    assert after.similar == exact_counts(X, after.ids, after.radius).tolist()
    assert relevance < 1 or set(after.ids) == set(scores.argsort()[-4:])


def test_pools_of_no_one_and_equal_items():
    pool = ict.Diversifier(3, strategy="popular")
    assert (pool.select().similar, ict.select([], 3, method="popular").similar) == ([], [])
    pool.add([0], [[1]])
    assert pool.select().similar == [0]
    pool.add(range(1, 10), [[1]] * 9)
    assert sorted(pool.select().similar) == [0, 0, 7]
