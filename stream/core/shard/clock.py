"""A shard's part in its group's event time. The rules themselves are the library's `Clock`.

Each shard publishes a *note*: its time, and its last few events. From all notes every shard works
out the same group time, so a leap on one partition is judged by what followed it on the others.

The group is *quiet* when it has read all that came before the clock last moved, whatever else has
come since. Then the clock *runs on* in real time from the latest event, as far as the group has
read. The time during which events were waiting does not count, and a restart loses no other.
"""

import heapq
import math
from collections.abc import Container, Iterable, Sequence
from typing import Any

import orjson

from connectors.messages.notification import iso_time
from ict.engine import FOLLOWERS, Clock, Sighting, Verdict
from stream.core.batch import Batch
from stream.state.shard import ClockRecord

_SKEW = 60.0  # seconds that a producer's clock may be ahead without counting as fast
_FRESH = 1.5  # seconds for which a look at the group holds
_NOTE_EVENTS = 64  # so that a note fits a broker's limit for an offset's metadata


def sightings(batch: Batch, refused: Container[int], orders: Iterable[float]) -> list[Sighting]:
    """The events that move the clock. A remove does so only with a time of its own, a pin never."""
    events = zip(orders, batch.ops, batch.ids, batch.times, batch.stamped, strict=False)
    return [
        (order, time, None if op == "remove" else id)
        for row, (order, op, id, time, stamped) in enumerate(events)
        if time is not None and not stamped and row not in refused
        if op != "pin" and op != "unpin"
    ]


def doubt(verdict: Verdict) -> str:
    id, claimed, time = verdict
    return (
        f"item {id!r} has the time {iso_time(claimed)}, which the events around it do not bear "
        f"out; it counts as arriving at {iso_time(time)}"
    )


class ShardClock:
    def __init__(self, window: float, number: int, shards: int) -> None:
        self._clock = Clock(window)
        self._number = number
        self._shards = shards
        self._recent: list[tuple[float, float]] = []
        self._base, self._since = -math.inf, 0.0
        self._real = 0.0  # the real time of this step
        self._heard = 0.0  # and that up to which waiting is accounted for
        self._moved = 0.0  # and that of the last step with an event beyond the clock
        self._group_moved = 0.0  # no shard's note tells of such a step after this real time
        self._moves: list[object] = []  # as the notes tell them
        self._notes: Sequence[str] = ()
        self._others: list[dict[str, Any]] = []
        self.now = -math.inf  # that items expire by
        self.decided = True  # no leap waits for the group's verdict

    @property
    def time(self) -> float:
        """For summaries. Before the group has judged its first events, they are taken as sent."""
        near = self.now == -math.inf or self._base <= self.now + self._clock.window
        return max(self.now, self._base) if near else self.now

    def begin(self, real: float, notes: Sequence[str], noted: float) -> None:
        """Starts a step. `noted` is the real time at which the notes were read."""
        self._heard = self._real
        self._real = real
        self._clock.present = real + _SKEW
        if notes != self._notes:
            read = [orjson.loads(note) for note in notes if note.startswith("{")]
            self._notes, self._others = notes, [n for n in read if n["shard"] != self._number]
            for note in self._others:
                if note["base"] is not None and note["base"] > self._base:
                    self._base, self._since = note["base"], note["since"]
            # Only a change counts, since another machine's real time may be off. An older release
            # tells no moves, so there every event is one.
            moves = [note.get("moved", note["events"]) for note in read]
            if moves != self._moves:
                self._moves = moves
                self._group_moved = noted

    def discount(self, waited: float) -> None:
        """Events of this step have waited for so many seconds, in which the clock stood still."""
        began = max(self._real - waited, self._heard, self._since)
        self._since += max(0.0, self._real - began)
        self._heard = self._real

    def observe(self, seen: list[Sighting], origin: str) -> list[Verdict]:
        """Takes a batch's events from one input partition."""
        last = [(order, time) for order, time, _ in seen[-FOLLOWERS:]]
        self._recent = list(heapq.merge(self._recent, last))[-FOLLOWERS:]
        before = self._clock.latest
        if any(time > before for _, time, _ in seen):
            self._moved = self._real
        verdicts = self._clock.observe(seen, origin)
        if self._clock.latest > before:
            self._clock.ahead, self.now = 0.0, self._clock.latest
        hoped = self._clock.foresee()[0]
        if hoped > self._base:
            self._base, self._since = hoped, self._real
        self.decided = not self._clock.open
        return verdicts

    def follow(self, read_to: float, waiting: bool = False) -> list[Verdict]:
        """Takes the group's time. The notes cover all input from before the real time `read_to`.

        Unless the group is quiet, a shard with input `waiting` stays as it is: an item that it
        expired early could not be kept alive by an update.
        """
        clock = self._clock
        others = self._others
        before = self._clock.latest
        quiet = len(others) >= self._shards - 1 and read_to >= max(self._moved, self._group_moved)
        if waiting and not quiet:
            return []
        clock.latest = max([before, *(n["latest"] for n in others if n["latest"] is not None)])
        events = [self._closed(), *(note["events"] for note in others)]
        seen = [[(order, time, None) for order, time in source] for source in events]
        now, verdicts = clock.judge(seen, complete=quiet)
        self.decided = self.decided or not clock.open or quiet
        if not quiet:
            if clock.latest > before:
                clock.ahead, self.now = 0.0, clock.latest
        elif now > -math.inf:
            starts = [note["since"] for note in others if note["base"] == now]
            starts += [self._since] if self._base == now else []
            self._base, self._since = now, max(starts, default=self._real)
            clock.ahead = max(0.0, min(self._real, read_to + _FRESH) - self._since)
            self.now = now + clock.ahead
        return verdicts

    def note(self) -> str:
        opened = ([one[:2] for one in source] for source in self._clock.open.values())
        events = list(heapq.merge(self._closed(), *opened))[-_NOTE_EVENTS:]
        note = {"v": 2, "shard": self._number, "latest": self._clock.latest, "events": events}
        note |= {"base": self._base, "since": self._since, "moved": self._moved}
        return orjson.dumps(note).decode()

    def save(self) -> ClockRecord:
        clock = self._clock
        opened = {origin: list(seen) for origin, seen in clock.open.items()}
        return ClockRecord(clock.latest, opened, self._recent, self._base, self._since, self._real)

    def restore(self, saved: ClockRecord) -> None:
        self.now = self._clock.latest = saved.latest
        self._clock.open = {origin: list(seen) for origin, seen in saved.open.items()}
        self._recent = list(saved.recent)
        self._real = saved.heard
        self._base, self._since = saved.base, saved.since
        self.decided = not saved.open

    def start(self, latest: float, seen: list[Sighting]) -> list[Verdict]:
        """For items that were stored without this clock: their own times make one."""
        self.now = self._clock.latest = latest
        verdicts = self.observe(seen, "")
        self._base = -math.inf  # the real time is not known yet
        return verdicts

    def _closed(self) -> list[tuple[float, float]]:
        """The recent events that are believed."""
        opened = {one[:2] for source in self._clock.open.values() for one in source}
        return [one for one in self._recent if one[1] <= self._clock.latest and one not in opened]
