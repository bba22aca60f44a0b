"""Points as bytes, which is how events bring them and how records keep them.

A point is little-endian float32 or float64, which its length and its dimension tell apart.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ict.engine import Ints, Items, Metric, Vectors

_KINDS = 2**20  # more than any width or dimension


def point_dimension(metric: Metric, dimension: int) -> int:
    """That of the points whose vectors have this dimension."""
    return int(metric.points(np.ones((1, dimension)))[0].shape[1])


def by_shape(points: Iterable[bytes], kinds: Iterable[int]) -> dict[tuple[int, int], list[int]]:
    """The positions of the points that fit one matrix, by length and kind. Empty ones have none."""
    shapes = np.fromiter(map(len, points), np.int64) * _KINDS + np.fromiter(kinds, np.int64)
    return {
        divmod(shape, _KINDS): (shapes == shape).nonzero()[0].tolist()
        for shape in dict.fromkeys(shapes.tolist())
        if shape >= _KINDS
    }


def to_matrix(points: Sequence[bytes], dimension: int, count: int = 0) -> Vectors:
    """`count` is the number of rows, if some of `points` hold several."""
    raw, count = b"".join(points), count or len(points)
    return np.frombuffer(raw, f"<f{len(raw) // (count * dimension)}").reshape(count, dimension)


def to_bytes(items: Items, slots: Ints) -> list[bytes]:
    """Each row's point."""
    points: list[bytes] = []
    for start, end in stretches(items.dimensions(slots)):
        matrix = items.vectors(slots[start:end])
        points += matrix.view(f"V{matrix[0].nbytes}").ravel().tolist()
    return points


def stretches(column: NDArray[np.integer]) -> Iterator[tuple[int, int]]:
    """Where each stretch of equal values starts and ends."""
    starts = np.flatnonzero(column[1:] != column[:-1]) + 1
    return pairwise([0, *starts.tolist(), len(column)] if len(column) else ())
