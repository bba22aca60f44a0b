"""The vectors of one dimension, in pages. A new page moves no vector, so memory has no peaks."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from ict.space.arrays import Id, Ints, Vectors, aligned
from ict.space.compiler import lean_kernel
from ict.space.distances import addresses, doubles, singles, words

_Source = Annotated[Any, types.Array(types.uint32, 2, "C", readonly=True)]
_Target = Annotated[Any, types.uint32[:, ::1]]


class Page(NamedTuple):
    slots: Ints
    vectors: Vectors  # a row for each slot


class Shelf:
    """Its vectors are float32 until one arrives that needs float64."""

    def __init__(self, dimension: int, dtype: np.dtype[Any]) -> None:
        self.dimension = dimension
        self.dtype = dtype
        self.pages: list[Page] = []
        self.room = 0  # the slots in all pages
        self.free: list[int] = []  # the last is taken first
        self.index: dict[Id, int] = {}  # the slot of each live item
        self.pools: dict[str, int] = {}  # the number of each open pool

    def add_page(self, slots: Ints, points: Ints) -> None:
        """`points` is the table's column of addresses, here and below."""
        page = Page(slots, aligned(len(slots), self.dimension, self.dtype))
        points[slots] = addresses(page.vectors)
        self.pages.append(page)
        self.room += len(slots)
        self.free[:0] = slots[::-1].tolist()

    def move(self, dtype: np.dtype[Any], points: Ints) -> None:
        """Gives the vectors this width, and notes where they are now."""
        self.dtype = dtype
        for at, (slots, vectors) in enumerate(self.pages):
            with np.errstate(invalid="ignore"):  # free rows hold anything
                self.pages[at] = Page(slots, np.require(vectors, dtype, ["C", "W"]))
            points[slots] = addresses(self.pages[at].vectors)

    def take(self, count: int) -> Ints:
        start = len(self.free) - count
        slots = np.array(self.free[start:][::-1], np.int64)
        del self.free[start:]
        return slots


@lean_kernel
def write(points: Ints, slots: Ints, source: _Source) -> None:
    for row in range(len(slots)):
        target = words(points[slots[row]])
        for i in range(source.shape[1]):
            target[i] = source[row, i]


@lean_kernel
def read(points: Ints, slots: Ints, target: _Target) -> None:
    for row in range(len(slots)):
        source = words(points[slots[row]])
        for i in range(target.shape[1]):
            target[row, i] = source[i]


@lean_kernel
def alike(a: int, b: int, dimension: int, width: int, tolerance: float) -> bool:
    """Whether no coordinate of two points differs by more than this share."""
    for i in range(dimension):
        one = doubles(a)[i] if width == 8 else np.float64(singles(a)[i])
        other = doubles(b)[i] if width == 8 else np.float64(singles(b)[i])
        if abs(one - other) > tolerance * abs(one):
            return False
    return True
