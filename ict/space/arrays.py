"""Names for the arrays that the engine passes around.

An annotated name also tells the compiler the exact type, which is always contiguous.
"""

import math
import mmap
import os
from contextlib import suppress
from typing import Annotated, Any
from uuid import UUID

import numpy as np
from numba import types
from numpy.typing import NDArray

Id = str | int | UUID
Vectors = NDArray[np.floating[Any]]  # float32 or float64, a row an item
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]

NO_SLOTS: Ints = np.empty(0, np.int64)
_MAPPED = 2**20  # bytes


def machine_memory() -> float:
    """In bytes; infinite where the system does not tell."""
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
    return math.inf


def zeros(length: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A large array gets a mapping of its own, since malloc would keep the holes around it."""
    if length * dtype.itemsize < _MAPPED:
        return np.zeros(length, dtype)
    memory = mmap.mmap(-1, length * dtype.itemsize, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # only Linux has huge pages to give
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(length, dtype, memory)


def aligned(rows: int, columns: int, dtype: np.dtype[Any]) -> Vectors:
    """A matrix that starts at a cache line, since whole lines load faster. It has any values."""
    size, spare = rows * columns, 64 // dtype.itemsize
    memory = (np.empty if size * dtype.itemsize < _MAPPED else zeros)(size + spare, dtype)
    start = -memory.ctypes.data % 64 // dtype.itemsize
    return memory[start : start + size].reshape(rows, columns)


def grown(array: NDArray[Any], length: int, fill: object) -> NDArray[Any]:
    """The array or a longer copy. A copied pool may not own its memory, so none is resized.

    Zeros take no memory until they are written, so a column that is never used stays free.
    """
    if len(array) >= length:
        return array
    if array.dtype.hasobject:
        return np.concatenate([array, np.full(length - len(array), fill, object)])
    longer = zeros(length, array.dtype)
    if array.view(np.uint8).any():
        longer[: len(array)] = array
    if not isinstance(fill, int) or fill:
        longer[len(array) :] = fill
    return longer


def set_state(owner: object, state: dict[str, Any]) -> None:
    """Unpickles an object whose arrays must be writable, which joblib's or Ray's are not."""
    for name, value in state.items():
        writable = np.require(value, None, ["W", "E"]) if isinstance(value, np.ndarray) else value
        setattr(owner, name, writable)
