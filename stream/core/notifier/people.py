"""The subscribers, each a row of flat arrays, with the command's defaults filled in."""

import math
from typing import Generic, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connectors.messages.event import InputError
from connectors.messages.hours import zone
from connectors.messages.subscriber import Subscriber, Terms
from stream.core.notifier.hours import Hours, Moment
from stream.core.notifier.lists import Array, Gathered, Lists, resized, spans
from stream.core.notifier.options import NotifyOptions, or_default
from stream.core.notifier.stories import term

T = TypeVar("T")

TOLD = np.dtype([("time", "f8"), ("telling", "i8"), ("how", "i1")])
PUSH = 0  # these three are `how`
DIGEST = 1
SEEN = 2

_MOMENT = np.dtype([(name, bool if name == "quiet" else float) for name in Moment._fields])
_NOBODY = -1  # the pool of a free row
_GROWTH = 1.25


class Numbered(Generic[T]):
    """Values that many people share, each with a number."""

    def __init__(self) -> None:
        self.values: list[T] = []
        self._numbers: dict[T, int] = {}

    def number(self, value: T) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self.values)
            self.values.append(value)
        return self._numbers[value]


class People:
    def __init__(self, options: NotifyOptions) -> None:
        self._options = options
        self.rows: dict[str, int] = {}
        self.ids: list[str] = []  # by row
        self._free: list[int] = []
        self.pools = Numbered[str]()
        self._hours = Numbered[Hours]()
        # Their settings.
        self.pool = np.zeros(0, np.int32)  # its number in `pools`
        self.hours = np.zeros(0, np.int32)  # likewise
        self.choosy = np.zeros(0, bool)  # they have `follow` or `like`
        self.follow = Lists(np.int64)  # terms
        self.mute = Lists(np.int64)
        self.like = Lists(np.float32)  # vectors, end to end
        self.dimension = np.zeros(0, np.int32)  # of those
        self.within = np.zeros(0)  # NaN for the pool's default
        self.min_heat = np.zeros(0)
        self.per_day = np.zeros(0, np.int32)
        self.gap = np.zeros(0)
        # The timestamp and partition of the message with those settings.
        self.stamp = np.zeros(0, np.int64)
        self.origin = np.zeros(0, np.int32)
        # Their history.
        self.seq = np.zeros(0, np.int64)
        self.pushed = np.zeros(0)  # when they last were
        self.digested = np.zeros(0)  # no digest is due for this time or an earlier one
        self.told = Lists(TOLD)  # oldest first
        self.unsaved = np.zeros(0, bool)
        # What follows from both, as of the last look at them.
        self.due = np.zeros(0)  # when to look again
        self.bar = np.zeros(0)  # the heat that gets them a look before that; or infinity

    def row(self, id: str) -> int:
        """A new row has no settings yet, and no history."""
        if id not in self.rows:
            if not self._free:
                self._grow()
            row = self.rows[id] = self._free.pop()
            self.ids[row] = id
            self.seq[row] = 0
            self.pushed[row] = -math.inf
            self.digested[row] = -math.inf
        return self.rows[id]

    def put(self, subscriber: Subscriber) -> int:
        """Returns their row. Their history stays."""
        row = self.row(subscriber.id)
        vectors = [like for like in subscriber.like if isinstance(like, bytes)]
        options = self._options
        self.pool[row] = self.pools.number(subscriber.pool)
        self.hours[row] = self._hours.number(self.hours_of(subscriber))
        self.choosy[row] = bool(subscriber.follow or vectors)
        self.follow.put(row, _terms(subscriber.follow))
        self.mute.put(row, _terms(subscriber.mute))
        self.like.put(row, np.frombuffer(b"".join(vectors), "<f4"))
        self.dimension[row] = len(vectors[0]) // 4 if vectors else 0
        self.within[row] = or_default(subscriber.within, math.nan)
        self.min_heat[row] = or_default(subscriber.min_heat, options.min_heat)
        self.per_day[row] = or_default(subscriber.per_day, options.per_day)
        self.gap[row] = or_default(subscriber.gap, options.gap)
        self.due[row] = -math.inf
        return row

    def remove(self, id: str) -> None:
        if id in self.rows:
            row = self.rows.pop(id)
            self.ids[row] = ""
            self._clear(row)
            for lists in (self.follow, self.mute, self.like, self.told):
                lists.put(row, [])
            self._free.append(row)

    def hours_of(self, subscriber: Subscriber) -> Hours:
        options = self._options
        name = or_default(subscriber.timezone, options.timezone)
        found = zone(name)
        if found is None:  # it was known where the subscriber was stored
            raise InputError(f"this machine lacks the time zone {name!r}; update tzdata")
        quiet = or_default(subscriber.quiet, options.quiet)
        return Hours(found, quiet, or_default(subscriber.digest, options.digest))

    def pool_of(self, id: str) -> str:
        return self.pools.values[int(self.pool[self.rows[id]])]

    def hours_in(self, row: int) -> Hours:
        return self._hours.values[int(self.hours[row])]

    def moments(self, rows: Array, now: float) -> Array:
        """A `Moment` for each row."""
        numbers, which = np.unique(self.hours[rows], return_inverse=True)
        moments = [self._hours.values[number].at(now) for number in numbers.tolist()]
        return np.array(moments, _MOMENT)[which]

    def likes(self, rows: Array, dimension: int) -> Gathered:
        """The vectors of people who all have some of this dimension."""
        counts = self.like.counts[rows] // dimension
        starts = spans(self.like.starts[rows], counts, dimension)
        return Gathered(sliding_window_view(self.like.values, dimension)[starts], counts)

    def _clear(self, rows: int | slice) -> None:
        self.pool[rows] = _NOBODY
        self.unsaved[rows] = False
        self.due[rows] = math.inf
        self.bar[rows] = math.inf

    def _grow(self) -> None:
        old = len(self.ids)
        new = int(_GROWTH * old) + 16
        for name, column in list(vars(self).items()):
            if isinstance(column, Lists):
                column.grow(new)
            elif isinstance(column, np.ndarray):
                setattr(self, name, resized(column, new))
        self.ids += [""] * (new - old)
        self._free = list(reversed(range(old, new)))
        self._clear(slice(old, new))


def _terms(terms: Terms) -> list[int]:
    return [term(field, value) for field, values in terms for value in values]
