"""The nodes' points, laid out for the one hot question: which node lies within r of this item?

faiss proposes, arithmetic decides. A leaf needs only *some* node within r, so the nearest node by
centred sign bits is tried first, and only the items that it fails get a full scan. Which node an
item hangs on then depends on the filter; whether it finds one never does.
"""

import numpy as np
from numpy.typing import NDArray

from ict import _faiss
from ict._metrics import Metric
from ict._scan import Scan, Scanner
from ict._store import Store, grow
from ict._types import Floats, Ints, Mask

FILTER_DIMENSION = 64  # below it a scan is as cheap as the filter
_FILTER_PAIRS = 4096  # and below this many item-node pairs
_PROPOSALS = 4
_REST = 16  # batches that go without the filter after one that it mostly failed


class NodeIndex:
    """A cache: `sync` it before use, and drop it at any time."""

    def __init__(self, metric: Metric, store: Store) -> None:
        self._metric, self._store = metric, store
        self._churn = self._resting = 0
        self._ages: Ints = np.empty(0, np.int64)
        self._targets: Floats = np.empty(0, np.float16)

    def sync(self, nodes: Ints) -> None:
        """Follows the nodes, of which there is at least one. Costs what has changed."""
        points, ages = self._store.points, self._store.ages[nodes]
        self._nodes = nodes
        if self._churn > 4 * len(nodes) or self._targets.dtype != points.dtype:
            # The centre follows the data, since rounding grows with the distance from it.
            self.scanner = Scanner(self._metric, points[nodes])
            self._targets = np.array(self.scanner.targets(points[nodes]))
            self._codes = self._encode(points[nodes])
            self._ages, self._churn = ages, 0
            return
        if len(nodes) > len(self._ages):
            for array, fill in ((self._targets, 0), (self._codes, 0), (self._ages, -1)):
                grow(array, len(nodes) + len(nodes) // 8, fill)
        stale = np.flatnonzero(self._ages[: len(nodes)] != ages)
        if len(stale):
            fresh = points[nodes[stale]]
            self._targets[stale] = self.scanner.targets(fresh)
            self._codes[stale] = self._encode(fresh)
            self._ages[stale] = ages[stale]
            self._churn += len(stale)

    def scan(self, points: Floats) -> Scan:
        return self.scanner.scan(points, self._targets[: len(self._nodes)])

    def owners(self, slots: Ints, radius: float, barred: Mask) -> Ints:
        """For each item, a node within `radius` that is not `barred`, or -1.

        Young nodes come first, since in a window they keep their leaves longest.
        """
        choice = np.flatnonzero(~barred)
        choice = choice[np.argsort(-self._ages[choice])]
        owners = self._proposed(slots, radius, choice)
        rest = np.flatnonzero(owners < 0)
        if len(rest):
            points = self._store.points.take(slots[rest], axis=0)
            owners[rest] = self._scanned(points, radius, choice)
        return owners

    def _scanned(self, points: Floats, radius: float, choice: Ints) -> Ints:
        scan, limit = self.scan(points), radius * radius
        near = (scan.lower <= limit).take(choice, axis=1)
        first = near.argmax(axis=1)
        lower = scan.lower[np.arange(len(first)), choice[first]]
        owners = np.where(lower <= limit, self._nodes[choice[first]], -1)
        unsure = np.flatnonzero((lower <= limit) & ((lower + scan.slack) * scan.stretch >= limit))
        if len(unsure):
            exact = self._metric.exact(points[unsure], self._store.points[owners[unsure]])
            for row in unsure[exact > radius].tolist():
                nodes = self._nodes[choice[near[row]]]
                nodes = nodes[self._metric.exact(self._store.points[nodes], points[row]) <= radius]
                owners[row] = nodes[0] if len(nodes) else -1
        return owners

    def _proposed(self, slots: Ints, radius: float, choice: Ints) -> Ints:
        points, owners = self._store.points, np.full(len(slots), -1)
        worthwhile = (
            self._metric.euclidean
            and points.shape[1] >= FILTER_DIMENSION
            and len(slots) * len(choice) >= _FILTER_PAIRS
        )
        self._resting -= worthwhile
        if not worthwhile or self._resting >= 0:
            return owners
        codes = self._encode(points.take(slots, axis=0))
        nearest = _faiss.nearest_codes(codes, self._codes[choice], min(_PROPOSALS, len(choice)))
        rest = np.arange(len(slots))
        for column in np.sort(nearest, axis=1).T:
            proposed = self._nodes[choice[column[rest]]]
            confirmed = self._confirm(slots[rest], proposed, radius)
            owners[rest[confirmed]] = proposed[confirmed]
            rest = rest[~confirmed]
        self._resting = 0 if 2 * len(rest) <= len(slots) else _REST
        return owners

    def _confirm(self, slots: Ints, nodes: Ints, radius: float) -> Mask:
        points = self._store.points
        if points.dtype != np.float32:
            return self._metric.exact(points[slots], points[nodes]) <= radius
        sure = radius * (1 - self._metric.rounding(points))
        return _faiss.squared_distances(points, slots, nodes) < sure * sure - 1e-30

    def _encode(self, points: Floats) -> NDArray[np.uint8]:
        """A bit a coordinate, padded to the 64-byte lanes in which faiss counts fastest."""
        bits = np.packbits(points > self.scanner.centre, axis=1)
        codes = np.zeros((len(points), -(-bits.shape[1] // 64) * 64), np.uint8)
        codes[:, : bits.shape[1]] = bits
        return codes
