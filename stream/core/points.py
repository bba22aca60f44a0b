"""Points as bytes, which is how events bring them and how records keep them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from connectors.messages.event import BadEvent, Event
from ict.engine import Metric, Vectors, as_page

Point = tuple[int, bytes]  # its dimension, and little-endian float32 or float64
CACHED = 393_000  # bytes of vectors whose copies find each other in the processor's cache


def to_points(metric: Metric, events: Sequence[Event]) -> list[Point | BadEvent | None]:
    """Each event's point, or why its vector has none; `None` for an event without a vector."""
    points: list[Point | BadEvent | None] = [None] * len(events)
    shapes, given = defaultdict(list), [event.vector for event in events]
    for at, event in enumerate(events):
        if event.vector:
            shapes[len(event.vector), event.width].append(at)
    for (size, width), rows in shapes.items():
        for start in range(0, len(rows), count := CACHED // size + 1):
            part = rows[start : start + count]
            matrix, faults = metric.points(to_matrix([given[at] for at in part], size // width))
            dimension = matrix.shape[1]
            for at, point in zip(part, from_matrix(matrix), strict=True):
                points[at] = dimension, point
            for row, fault in faults.items():
                points[part[row]] = BadEvent("vector", f"the vector {fault}")
    return points


def same(metric: Metric, point: bytes, other: bytes, dimension: int) -> bool:
    """A unit vector's last bits may differ with the machine or release that worked it out."""
    if point == other:
        return True
    a, b = to_row(point, dimension), to_row(other, dimension)
    rounding = 1e-6 if metric.name == "cosine" and a.itemsize == 4 else 0.0
    return all((abs(a[:n] - b[:n]) <= rounding * abs(a[:n])).all() for n in (1, len(a)))


def point_dimension(metric: Metric, dimension: int) -> int:
    """That of the points whose vectors have this dimension."""
    return int(metric.points(np.ones((1, dimension)))[0].shape[1])


def to_row(point: bytes, dimension: int) -> Vectors:
    return np.frombuffer(point, f"<f{len(point) // dimension}")


def to_matrix(points: Sequence[bytes], dimension: int) -> Vectors:
    if len(set(map(len, points))) > 1:
        return np.array([to_row(point, dimension) for point in points])
    width = len(points[0]) // dimension if points else 4
    return np.frombuffer(b"".join(points), f"<f{width}").reshape(len(points), dimension)


def from_matrix(matrix: Vectors) -> list[bytes]:
    points: list[bytes] = np.ascontiguousarray(matrix).view(f"V{matrix[0].nbytes}").ravel().tolist()
    return points


class Pages:
    """Gathers points into matrices that a store can adopt."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._pages: list[Vectors] = []
        self._loose: list[bytes] = []

    def add(self, points: Vectors | list[bytes]) -> None:
        """A matrix must be a page already."""
        if isinstance(points, list):
            self._loose += points
            if len(self._loose) * len(points[0]) >= CACHED:
                self.all()
        else:
            self.all().append(points)

    def all(self) -> list[Vectors]:
        if self._loose:
            self._pages.append(as_page(to_matrix(self._loose, self._dimension)))
            self._loose = []
        return self._pages
