"""Ctrl-C and threads leave a pool right, or else one that says what has happened to it."""

import contextlib
import copy
import pickle
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ict
from tests.ict.reference import chebyshev

POINTS = np.random.default_rng(0).random((60, 2))
CALLS = {
    "add": lambda pool: pool.add(range(20, 50), POINTS[30:], times=np.full(30, 5)),
    "remove": lambda pool: pool.remove(range(1, 30, 2)),
    "pin": lambda pool: pool.pin([3, 4]),
    "unpin": lambda pool: pool.unpin([0]),
    "advance": lambda pool: pool.advance(13),
    "select": lambda pool: pool.select(),
}
LOOKS = [len, copy.copy, copy.deepcopy, pickle.dumps, lambda pool: pool.tree.check()]


def filled(metric, options):
    pool = ict.Diversifier(3, metric, budget=5, window="10s", **options)
    pool.add(range(20), POINTS[:20], times=np.arange(20) / 4)
    pool.pin([0])
    pool.select()
    pool.add(range(20, 30), POINTS[20:30], times=np.full(10, 5))
    return pool


def contents(pool):
    """All that a user can see, with the ids that are there."""
    chosen, levels, present = pool.select(), pool.tree.levels(), []
    pool.tree.check()
    for id in range(60):
        before = len(pool)
        pool.remove([id])
        present.append(len(pool) < before)
    return chosen.ids, chosen.diversity, levels, present, pool.select().ids


def interrupted(call, pool, at):
    """Delivers Ctrl-C where Python can, at the start of a function or the end of a built-in one.

    Returns the number of such points that the call has passed.
    """
    passed = 0

    def count(frame, event, _):
        nonlocal passed
        if event in ("call", "c_return") and frame.f_code is not interrupted.__code__:
            passed += 1
            if passed == at:
                signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(count)
    try:
        call(pool)
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, handler)
    return passed


@pytest.mark.filterwarnings("ignore:Exception ignored.*generator")
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ("euclidean", {}),
        ("euclidean", {"strategy": "popular", "min_distance": 0.1, "cooldown": "3s"}),
        (chebyshev, {}),
    ],
)
def test_ctrl_c_leaves_the_pool_as_before_or_as_after_or_refusing(name, metric, options):
    call, done = CALLS[name], filled(metric, options)
    points = interrupted(call, done, at=0)
    right = [contents(filled(metric, options)), contents(done)]
    raised = 0
    for at in np.random.default_rng(0).permutation(points)[:40] + 1:
        pool = filled(metric, options)
        cause = "KeyboardInterrupt"
        try:
            interrupted(call, pool, at)
        except KeyboardInterrupt:
            raised += 1
        except SystemError:  # what numba makes of it, as it hands back a kernel's result
            raised += 1
            cause = ""
        try:
            len(pool)
        except RuntimeError:
            for later in [*CALLS.values(), *LOOKS]:
                with pytest.raises(RuntimeError, match=f"{name}.* cut short by {cause}"):
                    later(pool)
        else:
            assert contents(pool) in right
    assert raised > min(points, 40) / 2  # Python drops those that hit a generator's end


def test_ctrl_c_is_never_lost_on_the_way_from_a_kernel_to_a_users_metric():
    def call(_):
        return ict.select(POINTS[:6], 2, chebyshev)

    lost = []
    hook, sys.unraisablehook = sys.unraisablehook, lambda dropped: lost.append(dropped.err_msg)
    try:
        for at in range(1, interrupted(call, None, at=0), 3):
            with contextlib.suppress(KeyboardInterrupt, SystemError):
                interrupted(call, None, at)
    finally:
        sys.unraisablehook = hook
    assert not [text for text in lost if "ctypes" in str(text)]


def test_a_bad_call_leaves_the_pool_usable():
    pool = filled("euclidean", {})
    with pytest.raises(ValueError, match="row 0"):
        pool.add([1], [[np.nan, 0]], times=[5])
    with pytest.raises(ValueError, match="no item 99"):
        pool.pin([3, 99])
    assert contents(pool) == contents(filled("euclidean", {}))


def test_a_metric_that_calls_its_own_pool_is_refused_and_changes_nothing():
    meddling = []

    def metric(a, b):
        for call in meddling:
            call(pool)
        return chebyshev(a, b)

    pool = filled(metric, {})
    for call in [*CALLS.values(), *LOOKS]:
        meddling[:] = [call]
        with pytest.raises(RuntimeError, match="called from within its own add"):
            CALLS["add"](pool)
    meddling.clear()
    assert contents(pool) == contents(filled(chebyshev, {}))


def test_an_iterator_of_ids_may_look_at_the_pool():
    pool = ict.Diversifier(2)
    pool.add((len(pool) + row for row in range(2)), [[0], [1]])
    assert sorted(pool.select().ids) == [0, 1]


@pytest.mark.parametrize("metric", ["euclidean", chebyshev])
def test_threads_take_turns(metric):
    pool, batch = ict.Diversifier(4, metric, budget=8), 20

    def change(thread):
        random = np.random.default_rng(thread)
        for turn in range(40):
            pool.add([f"{thread} {turn} {row}" for row in range(batch)], random.random((batch, 2)))
            gone = [f"{thread} {turn - 2} {row}" for row in range(batch)]
            pool.remove(gone)
            assert not set(pool.select().ids) & set(gone)

    def look(copier):
        for _ in range(20):
            twin = copier(pool)
            twin.tree.check()
            assert len(twin) % batch == 0
            assert len(twin.select().ids) == min(4, len(twin))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(5) as threads:
            jobs = [threads.submit(change, thread) for thread in range(3)]
            jobs.append(threads.submit(look, copy.deepcopy))
            jobs.append(threads.submit(look, lambda pool: pickle.loads(pickle.dumps(pool))))
    finally:
        sys.setswitchinterval(interval)
    for job in jobs:
        job.result()
    pool.tree.check()
    assert len(pool) == 3 * 2 * batch
