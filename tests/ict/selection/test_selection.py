"""Selections against brute force, and on input that is known to be awkward."""

import copy
from itertools import permutations

import numpy as np
import pytest

import ict
from tests.ict import reference
from tests.ict.reference import chebyshev, chord, diversity, optimum, random_vectors

METRICS = ["euclidean", "cosine", "haversine", "manhattan", "jaccard", chebyshev]
STRATEGIES = ["stable", "basic", "greedy", "inherit"]


def ratio(strategy, b):
    return {"stable": 4, "basic": 2 * b * b / (b - 1)}.get(strategy, 2 + 2 * b / (b - 1))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("budget", "base"), [(4, 2), (4, 1.4), (None, 3)])
def test_ratio_and_bound_hold_against_brute_force(metric, strategy, budget, base):
    random = np.random.default_rng(4)
    for k in (2, 4):
        pool, live = ict.Diversifier(k, metric, strategy=strategy, budget=budget, base=base), {}
        for _ in range(8):
            ids, gone = random.permutation(22)[:10].tolist(), random.integers(22, size=4).tolist()
            vectors = random_vectors(random, metric, 10)
            pool.add(ids, vectors)
            pool.remove(gone)
            live = live | dict(zip(ids, vectors, strict=True))
            live = {id: vector for id, vector in live.items() if id not in gone}
            chosen, best = pool.select(), optimum(metric, list(live.values()), k)
            true = diversity(metric, [live[id] for id in chosen.ids])
            assert chosen.diversity == pytest.approx(true, abs=1e-9)
            assert best <= chosen.upper_bound + 1e-9
            assert chord(metric, best) <= ratio(strategy, base) * chord(metric, true) + 1e-7


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("method", ["search", "gmm", "batch"])
def test_static_methods_are_within_two_of_the_optimum(metric, method):
    random = np.random.default_rng(5)
    for start in (0, 7, "random", "farthest"):
        vectors = random_vectors(random, metric, 16)
        chosen, best = (
            ict.select(vectors, 4, metric, method, start=start),
            optimum(metric, vectors, 4),
        )
        assert chosen.diversity == pytest.approx(diversity(metric, vectors[chosen.ids]))
        assert best <= chosen.upper_bound + 1e-9
        assert chord(metric, best) <= 2 * chord(metric, chosen.diversity) + 1e-9
        assert method != "search" or chosen.diversity == pytest.approx(best)


@pytest.mark.parametrize(
    "make",
    [
        lambda random: random.random((30_000, 2)),
        lambda random: random.random((9000, 2)) + 5e6,
        lambda random: random.random((9000, 2)) * 1e-60,
        lambda random: random.integers(40, size=(9000, 2)),
        lambda random: random.integers(3, size=(9000, 2)),
        lambda random: random.normal(size=(9000, 48)).astype(np.float32),
        lambda random: np.r_[random.random((6000, 3)), [[1e9, 0, 0]]],
    ],
)
def test_gmm_makes_the_picks_of_the_plain_loop(make):
    points = make(np.random.default_rng(6))
    assert ict.select(points, 40, method="gmm").ids == reference.gmm(points, 40)


@pytest.mark.parametrize("dimension", [5, 40])
def test_gmm_can_start_from_the_two_most_distant_points(dimension):
    points = np.random.default_rng(7).random((60, dimension)) + 1e6
    chosen = ict.select(points, 2, method="gmm", start="farthest")
    assert chosen.diversity == pytest.approx(optimum("euclidean", points, 2))


@pytest.fixture(params=STRATEGIES)
def pool_of(request):
    def make(vectors, k, **options):
        pool = ict.Diversifier(k, strategy=request.param, **{"budget": max(k, 4)} | options)
        pool.add(range(len(vectors)), vectors)
        pool.tree.check()
        return pool

    return make


def test_duplicates_are_not_chosen_twice(pool_of):
    corners = np.repeat([[0.0, 0], [9, 0], [0, 9]], 30, axis=0)
    assert pool_of(corners, 3).select().diversity == 9
    corners += np.random.default_rng(0).normal(size=corners.shape) * 1e-9
    assert pool_of(corners, 3).select().diversity == pytest.approx(9)


def test_fewer_distinct_points_than_k_still_give_k_items(pool_of):
    pool = pool_of([[0, 0], [1, 1]] * 10, 5)
    for _ in range(3):
        chosen = pool.select()
        assert len(set(chosen.ids)) == 5
        assert chosen.diversity == chosen.upper_bound == 0
        pool.remove(chosen.ids)


def test_fewer_items_than_k_are_all_chosen(pool_of):
    pool = pool_of([[0, 0], [3, 4]], 5)
    assert (sorted(pool.select().ids), pool.select().diversity) == ([0, 1], 5)
    pool.remove([0])
    assert pool.select() == ict.Selection([1], None, None, None, [], [0])


def test_k_of_one(pool_of):
    chosen = pool_of(np.arange(50.0)[:, None], 1).select()
    assert len(chosen.ids) == 1
    assert chosen.diversity is chosen.upper_bound is None


def test_equal_distances_neither_empty_the_tree_nor_loop(pool_of):
    pool = pool_of(np.eye(80, dtype=np.float32), 5)
    while len(pool) >= 5:
        chosen = pool.select()
        assert (len(chosen.ids), chosen.diversity) == (5, pytest.approx(2**0.5))
        pool.remove(chosen.ids)
        pool.tree.check()


def test_sorted_input(pool_of):
    chosen = pool_of(np.arange(3001.0)[:, None], 4).select()
    assert 1000 / 8 <= chosen.diversity <= 1000 <= chosen.upper_bound


def test_removing_the_root_again_and_again(pool_of):
    pool = pool_of(np.random.default_rng(0).random((40, 2)), 3, budget=None)
    for left in reversed(range(40)):
        levels = pool.tree.levels()
        pool.remove([max(levels, key=levels.get)])
        pool.tree.check()
        assert len(pool.select().ids) == min(3, left)


def test_removing_everything_and_starting_again(pool_of):
    pool = pool_of(np.random.default_rng(0).random((99, 2)) * 1e6, 2)
    before = pool.select().ids
    pool.remove(range(99))
    assert pool.select() == ict.Selection([], None, None, None, [], before)
    pool.add(["a", "b"], [[0, 0, 0], [0, 0, 1e-3]])
    assert pool.select().diversity == 1e-3


@pytest.mark.parametrize("dimension", [2, 40])
def test_centimetre_gaps_at_coordinates_in_the_millions(pool_of, dimension):
    points = np.full((300, dimension), 5_400_000.0)
    points[:, 0] += np.arange(300) * 0.01
    chosen = pool_of(points, 3).select()
    assert chosen.diversity == pytest.approx(np.diff(np.sort(chosen.ids)).min() * 0.01, abs=1e-8)
    assert 1.49 / 8 <= chosen.diversity <= 1.495 <= chosen.upper_bound


@pytest.mark.parametrize("scale", [2.0**-70, 2.0**-20, 2.0**20, 2.0**70])
@pytest.mark.parametrize("dimension", [2, 40])
def test_scale_changes_nothing_but_the_unit(pool_of, scale, dimension):
    points = np.random.default_rng(0).normal(size=(200, dimension)).astype(np.float32)
    plain, scaled = pool_of(points, 4).select(), pool_of(points * np.float32(scale), 4).select()
    assert scaled.ids == plain.ids
    assert scaled.diversity == pytest.approx(plain.diversity * scale, rel=1e-6, abs=0)


def test_stable_keeps_its_members_while_nothing_better_comes():
    pool = ict.Diversifier(3)
    pool.add(["a", "b", "c", "d"], [[0, 0], [10, 0], [0, 10], [1, 1]])
    assert sorted(pool.select().added) == ["a", "b", "c"]
    pool.add([7], [[2, 2]])
    assert pool.select().added == []
    pool.add(["north", "east"], [[0, 90], [90, 0]])
    chosen = pool.select()
    assert sorted(chosen.added) == ["east", "north"]
    assert chosen.diversity >= 80


def test_a_small_pool_ends_on_its_best_set_in_any_order_of_arrival():
    points = [[0, 0], [10, 0], [0, 10], [1, 1]]
    for order in permutations(range(4)):
        pool = ict.Diversifier(3)
        for id in order:
            pool.add([id], [points[id]])
            chosen = pool.select()
        assert chosen.diversity == 10


def test_tolerance_trades_diversity_for_fewer_changes():
    points = np.random.default_rng(0).normal(size=(4000, 2))

    def changes(tolerance):
        pool, count = ict.Diversifier(10, window=1000, tolerance=tolerance), 0
        for start in range(0, 4000, 20):
            pool.add(range(start, start + 20), points[start : start + 20])
            count += len(pool.select().added)
        return count

    assert changes(0.3) < changes(0)


@pytest.mark.parametrize(
    ("metric", "vectors", "complaint"),
    [
        ("euclidean", [[1, 2], [np.nan, 0]], "row 1: the vector holds NaN"),
        ("euclidean", [[1, 2], [0, -np.inf]], "row 1: the vector holds infinity"),
        ("euclidean", [[1, 2], [0, 1e200]], "row 1: the vector holds a number beyond"),
        ("euclidean", [[1, 2], [1, 2, 3]], "row 1: the vector has dimension 3, not 2"),
        ("euclidean", [[1, 2, 3], [1, 2, 3]], "row 0: the vector has dimension 3, not 2"),
        ("euclidean", [[1, 2], ["1", "2"]], "row 1: the vector is not a list of numbers"),
        ("euclidean", [1, 2], r"shape \(n, d\)"),
        ("euclidean", [[1, 2]], "2 ids for 1 vectors"),
        ("cosine", [[1, 2], [0, 0]], "row 1: the vector is zero"),
        ("haversine", [[1, 2], [91, 0]], "row 1: the vector has latitude 91"),
        ("jaccard", [[1, 0], [0.5, 0]], "row 1: the vector holds a number other than 0 and 1"),
    ],
)
def test_a_bad_batch_is_refused_by_name_and_changes_nothing(metric, vectors, complaint):
    pool = ict.Diversifier(2, metric)
    pool.add(["a", "b"], [[1, 0], [0, 1]])
    before = pool.select().diversity
    with pytest.raises(ValueError, match=complaint):
        pool.add(["a", "c"], vectors)
    assert (len(pool), pool.select().diversity) == (2, before)


@pytest.mark.parametrize("ids", ["ab", 7, [1.5, 2], [True, 2], [None, 1]])
def test_bad_ids_are_refused(ids):
    with pytest.raises(ValueError, match="id"):
        ict.Diversifier().add(ids, [[0], [1]])


@pytest.mark.parametrize(
    "option",
    [
        {"k": 0}, {"k": 2.5}, {"metric": "cos"}, {"strategy": "best"}, {"base": 1}, {"budget": 3},
        {"tolerance": 1}, {"relevance": -0.1}, {"window": "soon"}, {"window": 0}, {"seed": -1},
    ],
)  # fmt: skip
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} must"):
        ict.Diversifier(**option)


@pytest.mark.parametrize("dimension", [1, 3, 16, 17])
@pytest.mark.parametrize("count", [1, 127, 129, 700])
def test_gmm_picks_every_point_in_the_plain_order(dimension, count):
    points = np.random.default_rng(count).integers(5, size=(count, dimension))
    assert ict.select(points, count, method="gmm").ids == reference.gmm(points, count)


def test_a_large_k_is_no_worse_than_greedy():
    points = np.random.default_rng(0).random((2500, 3))
    pool = ict.Diversifier(400)
    pool.add(range(2500), points)
    greedy = ict.select(points, 400, method="gmm").diversity
    assert min(pool.select().diversity, ict.select(points, 400).diversity) >= greedy


@pytest.mark.parametrize("dimension", [2, 20])
def test_an_answer_is_reused_only_while_it_is_what_a_fresh_look_gives(dimension):
    random = np.random.default_rng(0)
    pool, fresh = ict.Diversifier(4, budget=12), ict.Diversifier(4, budget=12)
    for turn in range(3000):
        id, vector = int(random.integers(300)), random.normal(size=(1, dimension))
        for one in (pool, fresh):
            one.add([id], vector) if turn % 4 else one.remove([id])
        fresh = copy.copy(fresh)  # which has no caches
        assert pool.select() == fresh.select()


@pytest.mark.parametrize("relevance", [0, 0.3])
def test_answers_do_not_depend_on_what_the_table_holds(relevance, monkeypatch):
    def run(forget):
        random, told = np.random.default_rng(0), []
        pool = ict.Diversifier(6, budget=20, window=150, relevance=relevance)
        for start in range(0, 900, 15):
            vectors, scores = random.normal(size=(15, 20)), random.random(15)
            pool.add(range(start, start + 15), vectors, scores=scores)
            told.append(pool.select())
            if forget:
                pool = copy.copy(pool)  # which has no caches
        return told

    expected = run(False)
    assert run(True) == expected
    monkeypatch.setattr("ict.selection.table._CELLS", 1)  # one row at a time
    assert run(False) == expected
