"""A list of values for each row, all in one flat array.

Row r's list is `values[starts[r] : starts[r] + counts[r]]`. A list that changes is written anew at
the end, and the holes are closed when they take a third of the array.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

_GROWTH = 1.125  # the new part is zeroed, so it takes memory at once
_LEAST_HOLES = 1024  # values; fewer are not worth closing
_MOVED = 2**20  # values at a time, so that closing holes needs no second array


class Gathered(NamedTuple):
    """The lists of some rows, one after the other."""

    values: Array
    counts: Array  # for each of the rows

    @property
    def owners(self) -> Array:
        """For each value, the position of its row among those rows."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def where(self, keep: Array) -> "Gathered":
        counts = np.bincount(self.owners[keep], minlength=len(self.counts))
        return Gathered(self.values.compress(keep), counts)

    def union(self, bits: Array) -> Array:
        """Takes a row of flags or bits for each value, and ORs together those of each list."""
        if (self.counts == 1).all():
            return bits
        united = np.zeros((len(self.counts), *bits.shape[1:]), bits.dtype)
        filled = np.flatnonzero(self.counts)
        united[filled] = np.bitwise_or.reduceat(bits, firsts(self.counts)[filled])
        return united


class Lists:
    def __init__(self, dtype: DTypeLike) -> None:
        self.values = np.zeros(0, dtype)
        self.starts = np.zeros(0, np.int64)
        self.counts = np.zeros(0, np.int32)
        self._end = 0
        self._holes = 0

    def grow(self, rows: int) -> None:
        self.starts = resized(self.starts, rows)
        self.counts = resized(self.counts, rows)

    def of(self, row: int) -> Array:
        start = self.starts[row]
        return self.values[start : start + self.counts[row]].copy()

    def gather(self, rows: Array) -> Gathered:
        counts = self.counts[rows]
        return Gathered(self.values.take(spans(self.starts[rows], counts)), counts)

    def put(self, row: int, values: Any) -> None:
        if len(values) or self.counts[row]:
            self._holes += int(self.counts[row])
            self.counts[row] = 0
            start = self._reserve(len(values))
            self.values[start : self._end] = values
            self.starts[row] = start
            self.counts[row] = len(values)

    def put_all(self, rows: Array, kept: Gathered, added: Array) -> None:
        """Each of these distinct rows gets its `kept` values, and then one of `added`."""
        self._holes += int(self.counts[rows].sum())
        self.counts[rows] = 0
        counts = kept.counts + 1
        starts = self._reserve(int(counts.sum())) + firsts(counts)
        self.values.put(spans(starts, kept.counts), kept.values)
        self.values[starts + kept.counts] = added
        self.starts[rows] = starts
        self.counts[rows] = counts

    def _reserve(self, count: int) -> int:
        if self._holes > max(self._end // 3, _LEAST_HOLES):
            self._close_holes()
        start = self._end
        self._end += count
        if self._end > len(self.values):
            self.values.resize(int(_GROWTH * self._end), refcheck=False)  # no view outlives a call
        return start

    def _close_holes(self) -> None:
        rows = np.flatnonzero(self.counts)
        rows = rows[np.argsort(self.starts[rows])]
        self._end = 0
        self._holes = 0
        for some in np.array_split(rows, 1 + self.counts.sum() // _MOVED):
            values, counts = self.gather(some)
            self.values[self._end : self._end + len(values)] = values
            self.starts[some] = self._end + firsts(counts)
            self._end += len(values)


def resized(array: Array, length: int) -> Array:
    return np.concatenate([array, np.zeros(length - len(array), array.dtype)])


def firsts(counts: Array) -> Array:
    """Where each list starts, if they stand one after the other."""
    ends: Array = np.cumsum(counts, dtype=np.int64)
    return ends - counts


def spans(starts: Array, counts: Array, step: int = 1) -> Array:
    """For each start, so many positions from it on."""
    positions: Array = np.repeat(starts - step * firsts(counts), counts)
    return positions + step * np.arange(len(positions))
