"""The two faiss kernels that the engine uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import faiss
import numpy as np
from numpy.typing import NDArray

from ict._types import Floats, Ints

_indexed_l2 = faiss.pairwise_indexed_L2sqr  # type: ignore[attr-defined]


@contextmanager
def _one_thread() -> Iterator[None]:
    """These calls are short, and OpenMP's idle threads would spin against those of BLAS."""
    threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(threads)


def squared_distances(points: Floats, a: Ints, b: Ints) -> Floats:
    """`|points[a[i]] - points[b[i]]|²` from float32 differences, with no copy of the points."""
    assert points.dtype == np.float32 and points.flags.c_contiguous
    a, b = np.ascontiguousarray(a, np.int64), np.ascontiguousarray(b, np.int64)
    squares = np.empty(len(a), np.float32)
    base, at = faiss.swig_ptr(points), faiss.swig_ptr
    with _one_thread():
        _indexed_l2(points.shape[1], len(a), base, at(a), base, at(b), at(squares))
    return squares


def nearest_codes(queries: NDArray[np.uint8], codes: NDArray[np.uint8], count: int) -> Ints:
    """For each query, the positions of the `count` nearest codes by Hamming distance."""
    with _one_thread():
        positions: Ints = faiss.knn_hamming(queries, codes, count)[1]
    return positions
