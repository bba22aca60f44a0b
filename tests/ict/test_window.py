"""Expiry by event time in the library."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import ict

YEAR = 365 * 86400


def live_after(times, window="10s"):
    pool = ict.Diversifier(99, window=window)
    for id, time in enumerate(times):
        pool.add([id], [[id]], times=[time])
    return sorted(pool.select().ids)


def test_the_window_matches_a_plain_filter_on_shuffled_times():
    times = np.arange(80) + np.random.default_rng(0).normal(size=80) * 6
    assert live_after(times) == np.flatnonzero(times > times.max() - 10).tolist()


def test_a_late_event_never_enters():
    assert live_after([100, 105, 3]) == [0, 1]


@pytest.mark.parametrize("first", [True, False])
def test_one_wild_time_neither_empties_the_pool_nor_stays_for_ever(first):
    times = [99 * YEAR, 100, 101, 102] if first else [100, 101, 99 * YEAR, 102]
    assert live_after(times) == [0, 1, 2, 3]
    assert live_after([*times, 200]) == [4]


def test_a_real_leap_is_believed_at_its_second_event():
    assert live_after([100, 101, YEAR, YEAR + 1]) == [2, 3]


def test_advance_expires_a_quiet_pool():
    noon = datetime(2026, 1, 5, 12, tzinfo=UTC)
    pool = ict.Diversifier(window=timedelta(hours=1))
    pool.add(["a", "b"], [[0], [1]], times=[noon, noon + timedelta(minutes=30)])
    pool.advance(noon + timedelta(hours=1))
    assert pool.select().ids == ["b"]


def test_a_duration_needs_times():
    with pytest.raises(ValueError, match="times"):
        ict.Diversifier(window="1h").add(["a"], [[0]])


@pytest.mark.parametrize("batch", [1, 3, 99])
def test_a_mistyped_day_counts_as_arriving_then_if_the_rows_at_hand_contradict_it(batch):
    pool, times = ict.Diversifier(99, window="1h"), [0, 60, 120, 86400 + 180, 240, 300]
    for start in range(0, 6, batch):
        ids = list(range(6))[start : start + batch]
        pool.add(ids, [[id] for id in ids], times=[times[id] for id in ids])
    # A lone add after a quiet day expires the old items at once.
    assert sorted(pool.select().ids) == list(range(3 if batch == 1 else 0, 6))
    pool.advance(3600 + 250)
    assert sorted(pool.select().ids) == [5]
