"""Greedy max-min (GMM): pick the point farthest from all picks, again and again.

A point's *gap* is its distance to the nearest pick. Both kernels make the picks of the plain loop,
the first row winning a tie, and both save work because a gap can only fall.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numba import types

from ict.space.arrays import Floats, Ints, Matrix, Vectors
from ict.space.compiler import inner_kernel, kernel, lean_kernel
from ict.space.distances import Space, distance, doubles, integers, use_widest_vectors
from ict.space.metrics import LOW_DIMENSION, Metric

_BLOCK = 128  # points that share a bounding box
_SORTED_FROM = 24  # picks, from which it pays to put neighbours in one block

_Cube = Annotated[Any, types.float64[:, :, ::1]]
_Flags = Annotated[Any, types.boolean[::1]]


def farthest_first(metric: Metric, vectors: Vectors, count: int, first: Sequence[int]) -> Ints:
    """The rows of `count` picks, starting with `first`. Costs at most `count` scans."""
    picks = np.empty(min(count, len(vectors)), np.int64)
    picks[: len(first)] = first
    if not metric.euclidean or vectors.shape[1] > LOW_DIMENSION:
        _lazily(metric.space(vectors), picks, len(first))
        return picks
    assert vectors.dtype == np.float64 and vectors.flags.c_contiguous
    rows = np.arange(len(vectors))
    if count >= _SORTED_FROM:
        _sort_by_cell(_cells(vectors), rows)
    blocks = np.empty((-(-len(rows) // _BLOCK), vectors.shape[1] + 1, _BLOCK))
    boxes, taken = np.empty((*blocks.shape[:2], 2)), np.zeros(len(rows), bool)
    _by_blocks(vectors.ctypes.data, rows, blocks, boxes, taken, np.empty(_BLOCK), picks, len(first))
    return picks


@inner_kernel
def lower_gaps(gaps: Floats, distances: Floats) -> float:
    """Takes in the distances to a new pick, and returns the largest gap. -1 is below every gap."""
    use_widest_vectors()
    # Read as integers these numbers keep their order, and only then does LLVM vectorise the loop.
    own = integers(gaps.ctypes.data)
    new = integers(distances.ctypes.data)
    largest = -(2**63)
    for at in range(len(gaps)):
        own[at] = min(own[at], new[at])
        largest = max(largest, own[at])
    return float(np.int64(largest).view(np.float64))


@kernel
def _lazily(space: Space, picks: Ints, given: int) -> None:
    """A point catches up on the picks that it has missed only while it could still be the next."""
    gaps = np.full(len(space.points), math.inf)
    seen = np.zeros(len(gaps), np.int64)
    for at in range(given):
        gaps[picks[at]] = -1
    for made in range(given, len(picks)):
        best, largest = 0, -1.0
        for row in range(len(gaps)):
            while gaps[row] > largest and seen[row] < made:
                apart = distance(space, row, picks[seen[row]])
                gaps[row] = min(gaps[row], apart)
                seen[row] += 1
            if gaps[row] > largest:
                best, largest = row, gaps[row]
        picks[made], gaps[best] = best, -1


def _cells(vectors: Vectors) -> Ints:
    """Each point's cell, in a grid over the two widest coordinates with cells of equal counts."""
    sample, side = vectors[:: len(vectors) // 512 + 1], math.isqrt(len(vectors) // _BLOCK) + 1
    cells = np.zeros(len(vectors), np.int64)
    for axis in np.ptp(sample, axis=0).argsort()[-2:].tolist():
        values = np.sort(sample[:, axis])
        marks = np.linspace(values[0], values[-1], 1024)
        strips = values.searchsorted(marks) * side // (len(values) + 1)
        _add_strip(vectors.ctypes.data + 8 * axis, vectors.shape[1], marks, strips, side, cells)
    return cells


@lean_kernel
def _add_strip(
    column: int, stride: int, marks: Floats, strips: Ints, side: int, cells: Ints
) -> None:
    scale = (len(marks) - 1) / max(marks[-1] - marks[0], 1e-150)
    for row in range(len(cells)):
        mark = min(max((doubles(column)[row * stride] - marks[0]) * scale, 0.0), len(marks) - 1.0)
        cells[row] = cells[row] * side + strips[int(mark)]


@kernel
def _sort_by_cell(cells: Ints, rows: Ints) -> None:
    starts = np.zeros(2 * len(cells) // _BLOCK + 16, np.int64)
    for row in range(len(cells)):
        starts[cells[row] + 1] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for row in range(len(cells)):
        rows[starts[cells[row]]] = row
        starts[cells[row]] += 1


@inner_kernel
def _pack(matrix: int, rows: Ints, block: Matrix, box: Matrix) -> None:
    """Copies points into a block. The last point fills up a short one."""
    dimension = len(block) - 1
    for axis in range(dimension):
        low = math.inf
        high = -math.inf
        values = block[axis]
        for at in range(_BLOCK):
            values[at] = doubles(matrix)[rows[min(at, len(rows) - 1)] * dimension + axis]
        for at in range(_BLOCK):
            low = min(low, values[at])
            high = max(high, values[at])
            block[-1, at] = math.inf
        box[axis, 0] = low
        box[axis, 1] = high
        box[-1, 0] = math.inf


@lean_kernel
def _by_blocks(
    matrix: int, rows: Ints, blocks: _Cube, boxes: _Cube, taken: _Flags, squares: Floats,
    picks: Ints, given: int,
) -> None:  # fmt: skip
    """For few dimensions. A pick skips each block whose bounding box is farther than its gaps.

    A block has a row for each coordinate, and a last one of squared gaps. Its box has the least and
    the greatest of each coordinate, and then the largest gap.
    """
    use_widest_vectors()
    last = blocks.shape[1] - 1
    for block in range(len(blocks)):
        _pack(matrix, rows[block * _BLOCK :], blocks[block], boxes[block])
    for made in range(1, len(picks)):
        pick, farthest = doubles(matrix + 8 * last * picks[made - 1]), 0.0
        taken[picks[made - 1]] = True
        for block in range(len(blocks)):
            away = 0.0
            box = boxes[block]
            gaps = blocks[block, last]
            for axis in range(last):
                away += max(box[axis, 0] - pick[axis], pick[axis] - box[axis, 1], 0.0) ** 2
            if away < box[last, 0]:
                for axis in range(last):
                    values, value = blocks[block, axis], pick[axis]
                    for at in range(len(gaps)):
                        squares[at] = (squares[at] if axis else 0.0) + (values[at] - value) ** 2
                box[last, 0] = lower_gaps(gaps, squares)
            farthest = max(farthest, box[last, 0])
        best = len(rows)
        for block in range(len(blocks) if made >= given else 0):
            for at in range(_BLOCK if boxes[block, last, 0] == farthest else 0):
                row = rows[min(block * _BLOCK + at, len(rows) - 1)]
                if blocks[block, last, at] == farthest and not taken[row]:
                    picks[made] = best = min(best, row)
