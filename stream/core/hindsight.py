"""Event time for a log that is known as a whole, and whose rows may stand in any order.

The clock judges a time by the few events that follow it. In a table that is sorted by something
else they say nothing, so here a time is doubted only if all the others fail to bear it out.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ict.engine import FOLLOWERS, Clock, Sighting, Verdict

_CHUNK = 1 << 16  # times that are judged at once
_STRAGGLERS = 0.1  # the share of steps back in time that a log in order may have

Times = NDArray[np.float64]


class TrustingClock(Clock):
    """For times that have been judged already."""

    def observe(self, sightings: list[Sighting], source: str = "") -> list[Verdict]:
        self.latest = max([self.latest, *(time for _, time, _ in sightings)])
        return []


def mistyped(claims: Sequence[float], window: float, present: float) -> dict[int, float]:
    """The times that are not believed, by position, each with the time that counts instead.

    `present` is the real time.
    """
    times = np.asarray(claims, float)
    doubted = _doubted(times, window)
    if not doubted:
        return {}
    end = np.delete(times, list(doubted)).max()
    beyond = np.sort(times[times > end])
    if end <= present:
        beyond = beyond[beyond <= present]
    if np.count_nonzero(np.diff(times) < 0) <= max(1, _STRAGGLERS * len(times)):
        beyond = _in_company(beyond, window)  # against the order of a log, one time is too little
    rising = np.concatenate([[end] * (FOLLOWERS + 1), beyond])
    end = np.delete(rising, list(_doubted(rising, window))).max()
    return {at: time for at, time in doubted.items() if times[at] > end}


def _doubted(times: Times, window: float) -> dict[int, float]:
    """The clock's verdicts on the times in this order."""
    clock = Clock(window)
    counted: dict[int, float] = {}

    def take(verdicts: Iterable[tuple[Any, float, float]]) -> None:
        counted.update((at, time) for at, claimed, time in verdicts if time != claimed)

    for start in range(0, len(times), _CHUNK):
        chunk = enumerate(times[start : start + _CHUNK].tolist(), start)
        take(clock.observe([(0.0, time, at) for at, time in chunk]))
    take(clock.foresee()[1])
    return counted


def _in_company(rising: Times, window: float) -> Times:
    """Those that lie within a window of the one before."""
    return rising[1:][np.diff(rising) <= window]
