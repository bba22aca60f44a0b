"""A person's local hours at one moment, also on the days on which the clocks change."""

import math
from datetime import datetime, time, timedelta, tzinfo
from typing import NamedTuple

from connectors.messages.subscriber import NO_DIGEST, NO_QUIET

DAY = 86400.0
_QUARTER = 900.0  # clocks change only on a quarter of an hour


class Moment(NamedTuple):
    """Times are infinite where there are no such hours."""

    quiet: bool
    turn: float  # `quiet` stays as it is until then, at least
    last_digest: float  # now or earlier
    next_digest: float


class Hours(NamedTuple):
    zone: tzinfo
    quiet: tuple[int, int]  # minutes since midnight, like the next
    digest: int

    def at(self, now: float) -> Moment:
        return Moment(*self._quiet_at(now), *self._digests_around(now))

    def _quiet_at(self, now: float) -> tuple[bool, float]:
        """By the clock on the wall, so an hour that comes twice is quiet twice."""
        if self.quiet == NO_QUIET:
            return False, math.inf
        offset = self._offset(now)
        second = math.floor(now)
        to_start, to_end = (DAY - (second + offset - 60 * end) % DAY for end in self.quiet)
        turn = second + min(to_start, to_end)
        if self._offset(turn) != offset:
            turn = min(turn, (now // _QUARTER + 1) * _QUARTER)
        return to_end < to_start, turn

    def _digests_around(self, now: float) -> tuple[float, float]:
        """One each day: a time that comes twice counts first, and one that is left out is late."""
        if self.digest == NO_DIGEST:
            return -math.inf, math.inf
        today = datetime.fromtimestamp(now, self.zone).date()
        clock = time(*divmod(self.digest, 60), tzinfo=self.zone)
        days = (today + timedelta(days) for days in range(-2, 3))
        times = [datetime.combine(day, clock).timestamp() for day in days]
        return max(at for at in times if at <= now), min(at for at in times if at > now)

    def _offset(self, at: float) -> float:
        offset = datetime.fromtimestamp(at, self.zone).utcoffset()
        return offset.total_seconds() if offset else 0.0
