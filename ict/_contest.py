"""The few items of a batch whose fate depends on the order of its steps.

They are the nodes that will go, and the items that no other node covers. One matrix says which of
them lie within r of each other; after that, running the steps in order takes no distance at all.
"""

import numpy as np

from ict._metrics import Metric
from ict._scan import Scanner, close
from ict._types import Floats, Ints, Mask


class Contest:
    """Items are numbered by age, oldest first."""

    def __init__(
        self, metric: Metric, points: Floats, radius: float, present: Mask, expected: int
    ) -> None:
        """About `expected` of the items will be nodes at some time."""
        self._metric, self._points, self._radius = metric, points, radius
        self._scanner = Scanner(metric, points)
        self._targets = self._scanner.targets(points)
        self._near: dict[int, Mask] = {}
        if len(points) <= min(8 * expected, 2048):  # one product beats many passes
            self._measure(list(range(len(points))))
        self._covers = np.zeros(len(points), np.int16)  # the nodes within r of each item
        self.present = present
        self.nodes: set[int] = set()
        self.steps: list[int] = []  # `item` where one became a node, `~item` where a node went

    def seat(self, nodes: list[int]) -> None:
        """Names the items that are nodes at the start."""
        self._measure([node for node in nodes if node not in self._near])
        self.nodes.update(nodes)
        self._covers += np.sum([self._near[node] for node in nodes], axis=0, dtype=np.int16)

    def add(self, item: int) -> None:
        self.present[item] = True
        if not self._covers[item]:
            if item not in self._near:
                self._measure([item])
            self._covers += self._near[item]
            self.nodes.add(item)
            self.steps.append(item)

    def remove(self, item: int, most: int) -> None:
        """What a node uncovers is added again, youngest first, until nodes exceed `most`."""
        self.present[item] = False
        if item in self.nodes:
            self.nodes.remove(item)
            self.steps.append(~item)
            self._covers -= self._near[item]
            while len(self.nodes) <= most and len(
                bare := (self.present > self._covers).nonzero()[0]
            ):
                self.add(int(bare[-1]))

    def owners(self) -> Ints:
        """For each item, a node within r, or -1. A node's is itself."""
        if not self.nodes:
            return np.full(len(self._points), -1)
        nodes = np.array(list(self.nodes))
        owners = nodes[np.array([self._near[node] for node in self.nodes]).argmax(axis=0)]
        owners[nodes] = nodes
        return np.where(self._covers > 0, owners, -1)

    def _measure(self, items: list[int]) -> None:
        if items:
            points = self._points[items]
            scan = self._scanner.scan(points, self._targets)
            rows = close(self._metric, points, self._points, scan, self._radius)
            self._near.update(zip(items, rows, strict=True))
