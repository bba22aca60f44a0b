"""The items of one pool, in flat arrays. An item's row in all of them is its *slot*.

    points  the address of its coordinates, in one of the store's pages
    ages    counts arrivals, so the youngest has the highest; -1 in a free slot
    scores  only if they are given, like the codes of their `groups`
    ranks   hashes of their ids, from 0 to 1; only where something fills them in

The store grows by adding a page, so coordinates are never copied, and memory has no peaks. They are
float32 until a point arrives that needs float64.
"""

from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any
from zlib import crc32

import numpy as np
from numba import types

from ict.space.arrays import NO_SLOTS, Floats, Id, Ints, Vectors, aligned, grown, set_state
from ict.space.compiler import inner_kernel, lean_kernel, unchecked
from ict.space.distances import addresses, words
from ict.space.metrics import Metric, rounding

_Source = Annotated[Any, types.Array(types.uint32, 2, "C", readonly=True)]
_Target = Annotated[Any, types.uint32[:, ::1]]


def rank(id: Id) -> float:
    """The same in every process. The product hides the pattern that a checksum keeps."""
    return crc32(str(id).encode("utf-8", "surrogatepass")) * 2654435761 % 2**32 / 2**32


class Store:
    def __init__(self, metric: Metric, dimension: int) -> None:
        self.metric, self.dimension, self.rounding = metric, dimension, rounding(dimension)
        self.points = self.ages = self.groups = NO_SLOTS
        self.scores = self.ranks = np.empty(0)
        self.ids: list[Id] = []  # by slot
        self.slots: dict[Id, int] = {}  # oldest first
        self.clock = 0  # the age of the next arrival
        self._free: list[int] = []
        self._gone: list[int] = []
        self._use([np.empty((0, dimension), np.float32)])

    def __setstate__(self, state: dict[str, Any]) -> None:
        set_state(self, state)
        self._use(
            [np.require(page, None, ["C", "W"]) for page in self._pages]
        )  # at other addresses

    def __len__(self) -> int:
        return len(self.slots)

    def find(self, ids: Iterable[Id]) -> Ints:
        """The slots of those of `ids` that live."""
        slots = self.slots
        return np.array([slots[id] for id in ids if id in slots], np.int64)

    def name(self, slots: Ints) -> list[Id]:
        ids = self.ids
        return [ids[slot] for slot in slots.tolist()]

    def by_age(self, slots: Ints) -> Ints:
        """Oldest first."""
        return slots[self.ages[slots].argsort()]

    def since(self, clock: int) -> Ints:
        """The live items that came after `self.clock` read this, latest first. Costs that many."""
        latest = np.fromiter(islice(reversed(self.slots.values()), self.clock - clock), np.int64)
        return latest[self.ages[latest] >= clock]

    def vectors(self, slots: Ints) -> Vectors:
        """A copy of these items' coordinates."""
        out = np.empty((len(slots), self.dimension), self.dtype)
        _read(self.points, slots, out.view(np.uint32))
        return out

    def adopt(self, ids: list[Id], pages: list[Vectors]) -> None:
        """Fills an empty store, oldest first. It keeps `ids` and the pages, and writes to them."""
        dtype = max(page.dtype for page in pages)
        self._use([page.astype(dtype, copy=False) for page in pages])
        self.ids, self.slots = ids, dict(zip(ids, range(len(ids)), strict=True))
        self.ages, self.clock = np.arange(len(ids)), len(ids)

    def stage(
        self,
        ids: Iterable[Id],
        adds: Iterable[bool] | None,
        vectors: Vectors,
        scores: Floats | float | None,
        groups: Ints | int | None = None,
    ) -> Ints:
        """Adds and removes ids in order; `vectors` has a row for each add.

        Without `adds` all ids are added, and none of them may be there. That is quicker.

        Returns the steps taken: `slot` where an item came, `~slot` where one went. The slots that
        went keep their contents until `release`.
        """
        count, names, free = len(vectors), self.ids, self._free
        if count and vectors.itemsize > self.dtype.itemsize:
            self._use([page.astype(np.float64) for page in self._pages])
        if count > len(free):
            self._add_page(max(count - len(free), len(names) // 16))
        taken = np.array(
            self._enter(ids, count) if adds is None else self._move(ids, adds), np.int64
        )
        if count:
            source = np.ascontiguousarray(vectors, self.dtype).view(np.uint32)
            unchecked(_fill)(self.points, self.ages, taken, source, self.clock)
            self.clock += count
            if scores is not None:
                self.scores = grown(self.scores, len(names), 0)
                self.scores[taken[taken >= 0]] = scores
            if groups is not None:
                self.groups = grown(self.groups, len(names), 0)
                self.groups[taken[taken >= 0]] = groups
        return taken

    def _enter(self, ids: Iterable[Id], count: int) -> list[int]:
        slots, names, steps = self.slots, self.ids, self._free[: -count - 1 : -1]
        del self._free[len(self._free) - count :]
        for id, slot in zip(ids, steps, strict=True):
            slots[id], names[slot] = slot, id
        return steps

    def _move(self, ids: Iterable[Id], adds: Iterable[bool]) -> list[int]:
        slots, names, free, steps = self.slots, self.ids, self._free, []
        for id, add in zip(ids, adds, strict=False):
            old = slots.pop(id, None)
            if old is not None:
                steps.append(~old)
                self._gone.append(old)
            if add:
                slots[id] = slot = free.pop()
                names[slot] = id
                steps.append(slot)
        return steps

    def release(self) -> None:
        for slot in self._gone:
            self.ages[slot] = -1
        self._free += self._gone
        self._gone.clear()

    def _add_page(self, rows: int) -> None:
        size, page = len(self.ids) + rows, aligned(rows, self.dimension, self.dtype)
        self._pages.append(page)
        self.points = grown(self.points, size, addresses(page))
        self.ages = grown(self.ages, size, -1)
        self._free[:0] = range(size - 1, len(self.ids) - 1, -1)
        self.ids += [""] * rows

    def _use(self, pages: list[Vectors]) -> None:
        self._pages, self.dtype, self.space = pages, pages[0].dtype, self.metric.space(pages[0])
        self.points = np.concatenate([addresses(page) for page in pages])


@lean_kernel
def _fill(points: Ints, ages: Ints, steps: Ints, source: _Source, clock: int) -> None:
    row = 0
    for slot in steps:
        if slot >= 0:
            ages[slot], target = clock + row, words(points[slot])
            for i in range(source.shape[1]):
                target[i] = source[row, i]
            row += 1


@lean_kernel
def _read(points: Ints, slots: Ints, target: _Target) -> None:
    for row in range(len(slots)):
        source = words(points[slots[row]])
        for i in range(target.shape[1]):
            target[row, i] = source[i]


@inner_kernel
def sort_by_age(slots: Ints, ages: Ints) -> None:
    """Shell's sort, since numpy's take seconds to compile."""
    gap = len(slots)
    while gap > 1:
        gap = gap // 6 | 1
        for end in range(gap, len(slots)):
            slot, at = slots[end], end
            while at >= gap and ages[slots[at - gap]] > ages[slot]:
                slots[at], at = slots[at - gap], at - gap
            slots[at] = slot
