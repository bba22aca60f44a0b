"""`fresh`, against a list of every member that there has been."""

import copy
import math

import numpy as np
import pytest

import ict


@pytest.mark.parametrize("strategy", ["stable", "popular"])
def test_fresh_are_the_new_members_far_from_all_recent_ones(strategy):
    random, vectors, told, members = np.random.default_rng(0), {}, [], []
    pool = ict.Diversifier(3, strategy=strategy, window=8, min_distance=0.2, cooldown="6s")
    fresh = repeats = 0
    for time in range(300):
        id = int(random.integers(30))
        vectors[id] = random.random(2)
        pool.add([id], [vectors[id]], times=[time])
        chosen = pool.select()
        told = [(until, at) for until, at in told if until > time - 6] + [
            (time, m) for m in members
        ]
        far = [id for id in chosen.added if all(math.dist(vectors[id], v) >= 0.2 for _, v in told)]
        assert chosen.fresh == far and pool.select().fresh == []
        members = [vectors[id] for id in chosen.ids]
        fresh, repeats = fresh + len(far), repeats + len(chosen.added) - len(far)
    assert min(fresh, repeats) > 20


def test_it_remembers_only_the_last_2048_former_members():
    pool = ict.Diversifier(1, window=1, min_distance=0.5, cooldown="1w")
    for time in range(2100):
        pool.add([time], [[time]], times=[time])
        assert pool.select().fresh == [time]
    oldest = 2100 - 2048
    for place, fresh in [(2099.1, []), (oldest, []), (oldest - 1, ["new"]), (0, ["new"])]:
        twin = copy.copy(pool)
        twin.add(["new"], [[place]], times=[2100])
        assert twin.select().fresh == fresh


def test_it_needs_a_distance_and_times():
    with pytest.raises(ValueError, match="cooldown needs a minimum distance"):
        ict.Diversifier(cooldown="1h")
    with pytest.raises(ValueError, match="cooldown must be a duration"):
        ict.Diversifier(cooldown=5, min_distance=1)
    with pytest.raises(ValueError, match="a cooldown needs the items' times"):
        ict.Diversifier(cooldown="1h", min_distance=1).add([0], [[0]])
    assert ict.Diversifier().select().fresh is None
