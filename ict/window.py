"""Event time: the one set of rules for the library, a replay and a worker.

The clock is the latest time that is believed. A time more than a window ahead of it is a *leap*,
and the next few events, its *followers*, decide whether it is believed:

    contradicted  most of them go on from the old time, so the leap would expire them on arrival
    unsupported   it is more than a week ahead and none of them leaps too; or it passes the real
                  time, where that is known, and few of them do

An item whose time is not believed counts as arriving then. Until all its followers have come, a
leap is *open*: it is judged by those at hand, and later ones can still overturn that.

Without a window that is a duration, a cooldown or else a half-life stands for one in these rules.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from statistics import median_low
from typing import Any

FOLLOWERS = 8
_WEEK = 7 * 86400.0

# An event's place among those of other sources, its time, and a key for its item or else `None`.
Sighting = tuple[float, float, Any]
Verdict = tuple[Any, float, float]  # an item's key, the time it claims, and the time that counts


def great_leap(window: float) -> float:
    """The seconds from which on a leap needs support."""
    return max(_WEEK, 2 * window)


class Clock:
    def __init__(self, window: float) -> None:
        self.window = window
        self.latest = -math.inf  # the latest time that is believed for good
        self.open: dict[str, list[Sighting]] = {}  # by source: from the first open leap on
        self._reached: dict[str, float] = {}  # by source, as one may lag: the time before those
        # For a worker: how long the clock has run on without events, and the real time.
        self.ahead, self.present = 0.0, math.inf

    def observe(self, sightings: list[Sighting], source: str = "") -> list[Verdict]:
        """Takes the next events of one source. Returns final verdicts on the doubtful ones."""
        earlier = self.open.pop(source, [])
        sightings = earlier + sightings
        reached = self._reached.get(source, -math.inf)
        self._reached[source], times = self._judge(sightings, reached, complete=False)
        self.latest = max(self.latest, self._reached[source])
        if len(times) < len(sightings):
            self.open[source] = sightings[len(times) :]
        verdicts = enumerate(_verdicts(sightings, times))
        return [one for at, one in verdicts if one[1] != one[2] or at < len(earlier)]

    def foresee(self, ahead: Sequence[float] = ()) -> tuple[float, list[Verdict]]:
        """The time, and the verdicts on what is open, if only these times are yet to come."""
        merged = self._merged(()) if self.open else []
        reached = min((self._reached.get(source, -math.inf) for source in self.open), default=0.0)
        times = self._judge(merged + [(0.0, time, None) for time in ahead], reached, True)[1]
        believed = [time for one, time in zip(merged, times, strict=False) if time == one[1]]
        return max([self.latest, *believed]), _verdicts(merged, times)

    def judge(
        self, others: Iterable[Sequence[Sighting]], complete: bool
    ) -> tuple[float, list[Verdict]]:
        """The time, and the verdicts on what is open, given the latest events of other sources.

        `complete` says that no more events are at hand. Otherwise an open leap stays unjudged.
        """
        merged = self._merged(others)
        now, times = self._judge(merged, -math.inf, complete)
        reached, final = self._judge(merged, -math.inf, complete=False)
        self.latest = max(self.latest, reached)
        closed = set(map(id, merged[: len(final)]))
        self.open = {
            source: left
            for source, sightings in self.open.items()
            if (left := [one for one in sightings if id(one) not in closed])
        }
        return max(self.latest, now), _verdicts(merged, times)

    def _merged(self, others: Iterable[Sequence[Sighting]]) -> list[Sighting]:
        """Where nothing tells which of two events came first, the earlier time did."""
        return list(heapq.merge(*self.open.values(), *others, key=itemgetter(0, 1)))

    def _judge(
        self, sightings: list[Sighting], reached: float, complete: bool
    ) -> tuple[float, list[float]]:
        """The time that these events reach, and the time that counts for each, as far as known."""
        now = self.latest
        step = self.window + self.ahead
        times = [one[1] for one in sightings]
        for at, time in enumerate(times):
            if time > reached + step:
                followers = times[at + 1 : at + 1 + FOLLOWERS]
                if len(followers) < FOLLOWERS and not complete:
                    if time > now:
                        return reached, times[:at]
                    continue  # it cannot move the clock, so nothing waits for it
                if (instead := self._doubt(now, reached, time, followers)) is not None:
                    times[at] = instead
                    continue
            if time > reached:
                now, reached = max(now, time), time
        return reached, times

    def _doubt(
        self, now: float, reached: float, leap: float, followers: list[float]
    ) -> float | None:
        """The time at which the item counts as arriving, unless the leap is believed."""
        window, then = self.window, now + self.ahead
        against = [time for time in followers if reached - window < time < leap - window]
        # Followers that themselves run backwards are a list with the newest first.
        falls = sum(later < time for time, later in pairwise(against))
        backwards = 2 * falls >= len(against) > 0 and against[-1] < against[0] - window
        if 2 * len(against) > len(followers) and not backwards:
            usual = median_low(against)
            return min(then, max(reached, min(against))) if usual <= then + window else usual
        if now == -math.inf or leap <= then + window:
            return None
        support = sum(time > then + window for time in followers)
        if then <= self.present < leap:
            return None if 2 * support > FOLLOWERS else then
        return None if support or leap <= then + great_leap(window) else then


def _verdicts(sightings: list[Sighting], times: list[float]) -> list[Verdict]:
    pairs = zip(sightings, times, strict=False)
    return [(key, claimed, time) for (_, claimed, key), time in pairs if key is not None]
