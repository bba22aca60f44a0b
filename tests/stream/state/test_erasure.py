"""A removed item leaves the records that count in time, whichever of them have held it."""

import numpy as np
import pytest

from tests.stream.events import Stored, add, options, remove

WAIT = 100  # seconds for which a removed item may stay in its segment


def item(id, dimension=2, **fields):
    vector = np.random.default_rng(id).normal(size=dimension) * 100
    return add(id, vector, f"text of {id}.", ts=0, **fields)


def kept(stored, events):
    """The ids of those events whose data or vector is in the compacted logs."""
    stored.compact()
    everything = b"".join(value for log in stored.logs for _, value in log)
    return {one.id for one in events if one.data in everything or one.vector in everything}


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("extra", [{}, {"budget": 4}, {"strategy": "popular"}, {"relevance": 0.5}])
def test_only_the_live_items_stay(extra, restart):
    chosen, random = options(3, **extra), np.random.default_rng(0)
    events = [item(id, 3 if id % 50 == 0 else 2, pool=f"p{id % 3}") for id in range(300)]
    stored, live = Stored(chosen, 2), {event.id for event in events}
    members = {id for note in stored.step(events) for id in note.items}
    for turn in range(4):
        gone = {*random.choice(sorted(live), 5), members.pop(), str(50 * turn)}
        live -= gone
        stored.step([remove(id) for id in sorted(gone)])
        stored.erase(real=turn * 1000, wait=WAIT)
        if restart:
            stored.restart(chosen)
        stored.erase(real=turn * 1000 + WAIT, wait=WAIT)
        assert kept(stored, events) == live
    stored.restart(options(300, budget=300, dimension=2))
    held = {id for note in stored.step() for id in note.items}
    assert held == {id for id in live if int(id) % 50}


def test_further_removes_do_not_put_off_the_first():
    events, stored = [item(id) for id in range(40)], Stored(options())
    stored.step(events)
    for id in range(11):
        stored.erase(real=10 * id, wait=WAIT)
        stored.step([remove(id)])
    assert "0" not in kept(stored, events)


def test_the_work_waits_and_is_spread():
    events, stored = [item(id) for id in range(5000)], Stored(options(budget=4))
    stored.step(events)
    stored.erase(real=0, wait=WAIT)
    stored.step([remove(id) for id in range(0, 5000, 100)])
    gone, left = events[::100], []
    for real in [WAIT - 1, *[WAIT] * 8]:
        stored.erase(real, WAIT)
        left.append(len(kept(stored, gone)))
    assert left[0] == 50 and left[1] > 25 and left[-1] == 0


@pytest.mark.parametrize("removed_first", [False, True])
def test_new_data_erases_the_old(removed_first):
    old, stored = add("a", [1], "secret"), Stored(options())
    stored.step([old, add("b", [2]), add("c", [3])])
    stored.step([remove("a")] * removed_first + [add("a", [1], "harmless")])
    stored.erase(real=0, wait=0)
    stored.compact()
    assert not [key for log in stored.logs for key, value in log if old.data in value]


def test_a_quiet_pool_forgets_a_former_member_once_every_shard_has_passed_the_cooldown():
    events, stored = [item(0), item(1)], Stored(options(min_distance=1, cooldown="60s"), 2)
    stored.step(events)
    stored.step([remove(0, ts=10)])
    stored.erase(real=0, wait=0)
    stored.tick(1000, 69)
    assert kept(stored, events) == {"0", "1"}
    stored.tick(1000, 70)
    assert kept(stored, events) == {"1"}
