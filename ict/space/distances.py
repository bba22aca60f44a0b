"""The distance kernels. Every decision of the engine goes through `distance`.

A *point* is a vector as the metric has mapped it. Kernels name points by their numbers in a
`Space`, and only this file follows the addresses there. The metric is an address too, so one
compiled engine serves every metric and both widths of number.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ict.space.arrays import Floats, Ints, Vectors
from ict.space.compiler import c_function, inner_kernel, kernel, lean_kernel

_Kernel = Callable[[int, int, int], float]
Bytes = Annotated[Any, types.uint8[::1]]


class Space(NamedTuple):
    """The slots of an item table, or the rows of a matrix. It is valid until those change."""

    function: int  # the address of a `_Kernel`
    dimension: int
    points: Ints  # the address of each point's coordinates


def addresses(matrix: Vectors) -> Ints:
    """Those of the rows of a contiguous matrix."""
    assert matrix.flags.c_contiguous
    step: int = matrix.shape[1] * matrix.itemsize
    return matrix.ctypes.data + step * np.arange(len(matrix))


def _reader(number: Any) -> Callable[[int], Any]:
    def typed(_: Any, point: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(number)(point), emit

    return intrinsic(typed)  # type: ignore[no-any-return]


# In a kernel, `singles(point)[i]` is coordinate i of a float32 point.
singles, doubles = _reader(types.float32), _reader(types.float64)
words, integers = _reader(types.uint32), _reader(types.int64)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, function: Any, a: Any, b: Any, dimension: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 3).as_pointer()
        return builder.call(builder.inttoptr(values[0], pointer), values[1:])

    return types.float64(*[types.int64] * 4), emit


@intrinsic  # type: ignore[untyped-decorator]
def use_widest_vectors(_: Any) -> Any:
    """LLVM keeps to 256 bits unless a function asks for more."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')

    return types.none(), emit


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(values[0], byte), flag(0), flag(3), flag(1)])

    return types.none(types.int64), emit


@inner_kernel
def expect(space: Space, point: int) -> None:
    """Starts to bring a point into the cache. The processor cannot guess where the next one is."""
    for offset in range(0, min(4 * space.dimension, 2048) + 1, 64):
        _prefetch(space.points[point] + offset)


@inner_kernel
def coordinates(space: Space, point: int) -> Any:
    """Those of a float32 point."""
    return singles(space.points[point])


@inner_kernel
def distance(space: Space, a: int, b: int) -> float:
    found: float = _call(space.function, space.points[a], space.points[b], space.dimension)
    return found


@inner_kernel
def distance_from(space: Space, vector: Bytes, point: int) -> float:
    """From a vector that is outside the space, but has its width."""
    address = np.int64(vector.ctypes.data)
    found: float = _call(space.function, address, space.points[point], space.dimension)
    return found


@inner_kernel
def distance_between(space: Space, a: Bytes, b: Bytes) -> float:
    """Between two such vectors."""
    addresses = np.int64(a.ctypes.data), np.int64(b.ctypes.data)
    found: float = _call(space.function, addresses[0], addresses[1], space.dimension)
    return found


def _euclidean(read: Any, number: Any) -> _Kernel:
    def euclidean(a: int, b: int, dimension: int) -> float:
        use_widest_vectors()
        total = number(0)
        for i in range(dimension):
            step = read(a)[i] - read(b)[i]
            total += step * step
        return math.sqrt(np.float64(total))

    return euclidean


def _manhattan(read: Any, number: Any) -> _Kernel:
    def manhattan(a: int, b: int, dimension: int) -> float:
        total = number(0)
        for i in range(dimension):
            total += abs(read(a)[i] - read(b)[i])
        return np.float64(total)

    return manhattan


def _jaccard(a: int, b: int, dimension: int) -> float:
    shared = total = np.float32(0)  # sums of zeros and ones are exact
    for i in range(dimension):
        shared += singles(a)[i] * singles(b)[i]
        total += singles(a)[i] + singles(b)[i]
    either = np.float64(total - shared)
    return (either - shared) / either if either else 0.0


# By name and bytes a number. Short vectors are summed in order, which for them is faster.
KERNELS = {
    ("short", 8): c_function(_euclidean(doubles, np.float64), "short", ordered=True),
    ("euclidean", 4): c_function(_euclidean(singles, np.float32), "euclidean32"),
    ("euclidean", 8): c_function(_euclidean(doubles, np.float64), "euclidean64"),
    ("manhattan", 4): c_function(_manhattan(singles, np.float32), "manhattan32"),
    ("manhattan", 8): c_function(_manhattan(doubles, np.float64), "manhattan64"),
    ("jaccard", 4): c_function(_jaccard, "jaccard"),
}


@kernel
def distances(space: Space, point: int, points: Ints) -> Floats:
    found = np.empty(len(points))
    for at in range(len(points)):
        found[at] = distance(space, point, points[at])
    return found


@kernel
def distances_from(space: Space, vector: Bytes, points: Ints) -> Floats:
    found = np.empty(len(points))
    for at in range(len(points)):
        found[at] = distance_from(space, vector, points[at])
    return found


@kernel
def nearest(space: Space, points: Ints, others: Ints) -> Ints:
    """For each point, the position of the nearest of `others`."""
    found = np.empty(len(points), np.int64)
    for row in range(len(points)):
        least = math.inf
        for at in range(len(others)):
            apart = distance(space, points[row], others[at])
            if apart < least:
                found[row], least = at, apart
    return found


@lean_kernel
def separation(space: Space, points: Ints) -> float:
    """The smallest distance between two of the points."""
    least = math.inf
    for at in range(len(points)):
        for other in range(at):
            least = min(least, distance(space, points[at], points[other]))
    return least
