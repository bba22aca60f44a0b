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
        """For each item, a node within `radius` that is not `barred`, or -1."""
        owners = self._proposed(slots, radius, barred)
        rest = np.flatnonzero(owners < 0)
        if len(rest):
            points = self._store.points.take(slots[rest], axis=0)
            scan = self.scan(points)
            scan.lower[:, np.flatnonzero(barred)] = np.inf
            owners[rest] = self.within(points, scan, radius)
        return owners

    def within(self, points: Floats, scan: Scan, radius: float) -> Ints:
        """For each scanned point, a node within `radius`, or -1."""
        limit = radius * radius
        best = scan.lower.argmin(axis=1)
        lower = scan.lower[np.arange(len(best)), best]
        owners = np.where(lower <= limit, self._nodes[best], -1)
        unsure = np.flatnonzero((lower <= limit) & ((lower + scan.slack) * scan.stretch >= limit))
        if len(unsure):
            exact = self._metric.exact(points[unsure], self._store.points[owners[unsure]])
            for row in unsure[exact > radius].tolist():
                nodes = self._nodes[scan.lower[row] <= limit]
                near = nodes[self._metric.exact(self._store.points[nodes], points[row]) <= radius]
                owners[row] = near[0] if len(near) else -1
        return owners

    def _proposed(self, slots: Ints, radius: float, barred: Mask) -> Ints:
        points = self._store.points
        open_ = np.flatnonzero(~barred)
        worthwhile = (
            self._metric.euclidean
            and points.shape[1] >= FILTER_DIMENSION
            and len(slots) * len(open_) >= _FILTER_PAIRS
        )
        self._resting -= worthwhile
        if not worthwhile or self._resting >= 0:
            return np.full(len(slots), -1)
        items = points.take(slots, axis=0)
        nearest = _faiss.nearest_codes(self._encode(items), self._codes[open_], 1)
        proposed = self._nodes[open_[nearest[:, 0]]]
        if points.dtype == np.float32:
            sure = radius * (1 - self._metric.rounding(points))
            confirmed = _faiss.squared_distances(points, slots, proposed) < sure * sure - 1e-30
        else:
            confirmed = self._metric.exact(items, points[proposed]) <= radius
        self._resting = 0 if 2 * np.count_nonzero(confirmed) >= len(slots) else _REST
        return np.where(confirmed, proposed, -1)

    def _encode(self, points: Floats) -> NDArray[np.uint8]:
        """A bit a coordinate, padded to the 64-byte lanes in which faiss counts fastest."""
        bits = np.packbits(points > self.scanner.centre, axis=1)
        codes = np.zeros((len(points), -(-bits.shape[1] // 64) * 64), np.uint8)
        codes[:, : bits.shape[1]] = bits
        return codes
