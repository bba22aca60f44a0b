"""Distances between the candidates of a selection, a row at a time.

Searches only ever ask for the rows of the items that they hold, and from one selection to the next
those hardly change. So rows are measured on demand and carried over, and a new candidate costs a
column. The values are `Metric.quick`: the same whatever was cached.
"""

from collections.abc import Sequence

import numpy as np

from ict._metrics import Metric
from ict._types import NO_SLOTS, Floats, Ints

_CELLS = 2**24  # the most distances held


class Table:
    def __init__(self, metric: Metric, points: Floats, slots: Ints, keys: Ints = NO_SLOTS) -> None:
        """Candidate i is `points[slots[i]]`. `keys` ascend, and name candidates for `inherit`."""
        self._metric, self._points = metric, points
        self.slots, self._keys = slots, keys
        self._rows: dict[int, Floats] = {}
        self._carried: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self.slots)

    def row(self, candidate: int) -> Floats:
        row = self._rows.get(candidate)
        if row is None:
            row = self._carried.get(candidate)
            if row is None:
                row = self._metric.quick(self._points, self.slots[[candidate]], self.slots)[0]
            if len(self._rows) * len(row) > _CELLS:
                self._rows.clear()
            self._rows[candidate] = row
        return row

    def rows(self, candidates: Sequence[int]) -> Floats:
        return np.array([self.row(candidate) for candidate in candidates])

    def diversity(self, members: Sequence[int]) -> float:
        pairs = self.rows(members)[:, members]
        np.fill_diagonal(pairs, np.inf)
        return float(pairs.min())

    def inherit(self, old: "Table") -> None:
        """Takes over the rows that the last selection used."""
        if old._points is not self._points or not old._rows:
            return
        if np.array_equal(old._keys, self._keys):
            self._carried = old._rows
            return
        source = np.searchsorted(old._keys, self._keys).clip(max=len(old) - 1)
        known = old._keys[source] == self._keys
        used = np.zeros(len(old), bool)
        used[list(old._rows)] = True
        kept = np.flatnonzero(known & used[source])
        if len(kept):
            rows = np.array([old._rows[at] for at in source[kept].tolist()]).take(source, axis=1)
            rows[:, ~known] = self._metric.quick(self._points, self.slots[kept], self.slots[~known])
            self._carried = dict(zip(kept.tolist(), rows, strict=True))

    def extend(
        self, members: Sequence[int], k: int, gap: Floats | None = None
    ) -> tuple[list[int], float]:
        """Fills `members` up to k, farthest first; also returns the last pick's distance.

        `gap` is inf for the candidates that may be picked, and -1 for the others.
        """
        picks, distance = list(members), np.inf
        gap = np.full(len(self), np.inf) if gap is None else gap.copy()
        np.minimum(gap, self.rows(picks).min(axis=0), out=gap)
        gap[picks] = -1
        while len(picks) < k:
            pick = int(gap.argmax())
            picks.append(pick)
            distance = gap[pick]
            np.minimum(gap, self.row(pick), out=gap)
            gap[pick] = -1
        return picks, float(distance)
