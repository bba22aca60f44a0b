"""The items of one pool, in flat arrays. An item's row in all of them is its *slot*.

points  (capacity, d)  float32 until a point arrives that needs float64
ages    (capacity,)    counts arrivals, so the youngest has the highest; -1 in a free slot
scores  (capacity,)
"""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ict._types import Floats, Id, Ints


def grow(array: NDArray[Any], rows: int, fill: float) -> None:
    """Lengthens an array in place, which for a large one remaps its pages and copies nothing.

    A view of the array would dangle afterwards, so callers keep none across calls.
    """
    before = len(array)
    if rows > before:
        array.resize((rows, *array.shape[1:]), refcheck=False)
        if fill:
            array[before:] = fill


class Store:
    __slots__ = ("_free", "ages", "clock", "ids", "points", "scores", "slots")

    def __init__(self, dimension: int) -> None:
        self.points: Floats = np.empty((0, dimension), np.float32)
        self.ages: Ints = np.empty(0, np.int64)
        self.scores: Floats = np.empty(0)
        self.ids: list[Id] = []  # by slot
        self.slots: dict[Id, int] = {}  # oldest first
        self._free: list[int] = []
        self.clock = 0

    def __len__(self) -> int:
        return len(self.slots)

    def find(self, ids: Iterable[Id]) -> Ints:
        """The slots of those of `ids` that live."""
        return np.array([self.slots[id] for id in ids if id in self.slots], np.int64)

    def name(self, slots: Ints) -> list[Id]:
        return [self.ids[slot] for slot in slots.tolist()]

    def by_age(self, slots: Ints) -> Ints:
        return slots[np.argsort(self.ages[slots])]

    def since(self, clock: int) -> Ints:
        """The live items that came after `self.clock` read this, oldest first. Costs that many."""
        slots = np.fromiter(islice(reversed(self.slots.values()), self.clock - clock), np.int64)
        return slots[self.ages[slots] >= clock][::-1]

    def stage(
        self, ids: Iterable[Id], adds: Iterable[bool], points: Floats, scores: Floats | float
    ) -> Ints:
        """Adds and removes ids in order; `points` has a row for each add.

        Returns the steps taken: `slot` where an item came, `~slot` where one went. The slots that
        went keep their contents until `release`.
        """
        fresh = iter(self._write(points, scores))
        slots, names, steps = self.slots, self.ids, []
        for id, add in zip(ids, adds, strict=False):
            old = slots.pop(id, None)
            if old is not None:
                steps.append(~old)
            if add:
                slots[id] = slot = next(fresh)
                names[slot] = id
                steps.append(slot)
        return np.array(steps, np.int64)

    def release(self, steps: Ints) -> None:
        gone = ~steps[steps < 0]
        self.ages[gone] = -1
        self._free += gone.tolist()

    def _write(self, points: Floats, scores: Floats | float) -> list[int]:
        count, capacity = len(points), len(self.ids)
        if not count:
            return []
        if points.itemsize > self.points.itemsize:
            self.points = self.points.astype(np.float64)
        if count > len(self._free):
            wanted = max(capacity + count - len(self._free), capacity + capacity // 32)
            grow(self.points, wanted, 0)
            grow(self.ages, wanted, -1)
            grow(self.scores, wanted, 0)
            self.ids += [""] * (wanted - capacity)
            self._free[:0] = range(wanted - 1, capacity - 1, -1)
        slots = self._free[: -count - 1 : -1]
        del self._free[-count:]
        rows = np.array(slots)
        self.points[rows] = points
        self.ages[rows] = np.arange(self.clock, self.clock + count)
        self.scores[rows] = scores
        self.clock += count
        return slots
