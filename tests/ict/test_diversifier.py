"""A pool survives being copied, and a metric that raises."""

import copy
import pickle
from collections import Counter
from functools import partial

import numpy as np
import pytest

import ict
from tests.ict.reference import chebyshev


def story(pool, start, stop, dimension):
    """Adds, replacements and removes that make the pool grow; returns all that it tells."""
    told = []
    for turn in range(start, stop):
        random = np.random.default_rng(turn)
        ids = random.integers(60 * turn + 60, size=60).tolist()
        vectors = random.normal(size=(60, dimension)).astype(np.float32)
        pool.add(ids, vectors, scores=random.random(60), times=np.full(60, turn))
        pool.remove(random.integers(60 * turn + 60, size=10).tolist())
        told.append((pool.select(), pool.tree.levels(), len(pool)))
    pool.tree.check()
    return told


def read_only(pool):
    """As joblib and Ray hand objects to their workers."""
    buffers = []
    data = pickle.dumps(pool, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])


COPIERS = [copy.copy, copy.deepcopy, lambda pool: pickle.loads(pickle.dumps(pool)), read_only]


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize(
    ("metric", "dimension", "options"),
    [
        ("cosine", 80, {}),
        ("euclidean", 2, {"window": 300, "relevance": 0.3}),
        (chebyshev, 3, {"window": "9s"}),
    ],
)
def test_a_copy_goes_on_like_the_original(copier, metric, dimension, options):
    pool = ict.Diversifier(4, metric, budget=12, **options)
    story(pool, 0, 5, dimension)
    twin = copier(pool)
    expected = story(pool, 5, 16, dimension)
    pool.add(range(2000), np.ones((2000, dimension)), times=np.full(2000, 16))  # overwrites all
    del pool
    assert story(twin, 5, 16, dimension) == expected


class Flaky:
    """A metric that fails once, at a given call."""

    def __init__(self, failure):
        self.calls, self.fails_at, self.failure = 0, -1, failure

    def __call__(self, a, b):
        self.calls += 1
        return self.failure() if self.calls == self.fails_at else chebyshev(a, b)


def interrupt():
    raise KeyboardInterrupt


RULED = {"strategy": "popular", "cap": 1, "min_distance": 0.1, "cooldown": "3s", "window": "5s"}


@pytest.mark.parametrize("options", [{}, {"window": 40, "relevance": 0.3}, {"window": "5s"}, RULED])
@pytest.mark.parametrize(
    ("failure", "error"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: -1, ValueError), (interrupt, KeyboardInterrupt)],
)
def test_a_call_in_which_the_metric_fails_changes_nothing(options, failure, error):
    random, failed = np.random.default_rng(0), Counter()
    metric, steady = Flaky(failure), Flaky(failure)
    pool, twin = (ict.Diversifier(3, m, budget=5, **options) for m in (metric, steady))
    for turn in range(30):
        ids, vectors = random.integers(70, size=12).tolist(), random.random((12, 2))
        extras = {"scores": random.random(12), "times": np.full(12, turn)}
        extras["groups"] = [id % 4 for id in ids]
        for name, *arguments in [
            ("add", ids, vectors),
            ("select",),
            ("remove", random.integers(70, size=9).tolist()),
            ("advance", turn + 1),
        ]:
            keywords = extras if name == "add" else {}
            call = partial(getattr(pool, name), *arguments, **keywords)
            before = len(pool), pool.tree.levels()
            calls = steady.calls
            expected = getattr(twin, name)(*arguments, **keywords)
            metric.fails_at = metric.calls + random.integers(max(steady.calls - calls, 1)) + 1
            try:
                result = call()
            except error:
                failed[name] += 1
                assert (len(pool), pool.tree.levels()) == before
                result = call()
            else:  # it had fewer distances to measure
                assert metric.calls < metric.fails_at
                metric.fails_at = -1
            assert result == expected
            assert pool.tree.levels() == twin.tree.levels()
    pool.tree.check()
    assert min(failed[name] for name in ("add", "select", "remove")) >= 5


def test_a_static_selection_raises_what_its_metric_raised():
    metric = Flaky(lambda: 1 / 0)
    metric.fails_at = 30
    with pytest.raises(ZeroDivisionError):
        ict.select(np.random.default_rng(0).random((20, 2)), 4, metric)


@pytest.mark.parametrize("values", [[0.0], [-0.0, 1.0], [1e-300, 1.0, 1e100]])
def test_a_function_that_is_no_metric_neither_hangs_nor_crashes(values):
    random = np.random.default_rng(0)
    pool = ict.Diversifier(4, lambda a, b: values[random.integers(len(values))], budget=5)
    for _ in range(60):
        pool.add(random.integers(40, size=8).tolist(), random.random((8, 2)))
        pool.remove(random.integers(40, size=6).tolist())
        assert len(set(pool.select().ids)) == min(4, len(pool))


def test_float64_points_may_follow_float32_ones():
    points = np.random.default_rng(0).normal(size=(900, 70))
    points[:600] = points[:600].astype(np.float32)
    pool = ict.Diversifier(5, budget=20)
    for start in (0, 300, 600):
        pool.add(range(start, start + 300), points[start : start + 300])
        chosen = pool.select()
        pool.tree.check()
    members = points[chosen.ids]
    apart = np.linalg.norm(members - members[:, None], axis=2)
    assert chosen.diversity == pytest.approx(np.sort(apart, axis=None)[5], rel=1e-12)
