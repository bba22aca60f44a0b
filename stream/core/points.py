"""Points as bytes, which is how events bring them and how records keep them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from connectors.messages.event import BadEvent, Event
from ict.engine import Metric, Vectors

Point = tuple[int, bytes]  # its dimension, and little-endian float32 or float64
_CACHED = 200_000  # bytes


def to_points(metric: Metric, events: Sequence[Event]) -> list[Point | BadEvent | None]:
    """Each event's point, or why its vector has none; `None` for an event without a vector."""
    points: list[Point | BadEvent | None] = [None] * len(events)
    shapes, given = defaultdict(list), [event.vector for event in events]
    for at, event in enumerate(events):
        if event.vector:
            shapes[len(event.vector), event.width].append(at)
    for (size, width), rows in shapes.items():
        # A few at a time, so that each copy of them finds the last in the processor's cache.
        for start in range(0, len(rows), count := _CACHED // size + 1):
            part = rows[start : start + count]
            vectors = np.frombuffer(b"".join(map(given.__getitem__, part)), f"<f{width}")
            matrix, faults = metric.points(vectors.reshape(len(part), -1))
            dimension, step = matrix.shape[1], matrix[0].nbytes
            packed = np.ascontiguousarray(matrix).view(f"V{step}").ravel().tolist()
            for at, point in zip(part, packed, strict=True):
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
