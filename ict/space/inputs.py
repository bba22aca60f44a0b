"""The one place that checks what callers pass in. Errors name the row."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ict.space.arrays import Floats, Id, Vectors
from ict.space.metrics import Metric

_ID_TYPES = {str, int}


def as_ids(ids: Iterable[Id]) -> list[Id]:
    if type(ids) is not list and (isinstance(ids, str | bytes) or not isinstance(ids, Iterable)):
        raise ValueError(f"ids must be a sequence of ids, such as [{ids!r}]")
    found: list[Any] = ids.tolist() if isinstance(ids, np.ndarray) else list(ids)
    if not _ID_TYPES.issuperset(map(type, found)):
        for row, id in enumerate(found):
            if isinstance(id, bool) or not isinstance(id, str | int | np.integer):
                raise ValueError(f"row {row}: an id must be text or an integer: {id!r}")
    return found


def as_points(metric: Metric, vectors: ArrayLike, dimension: int | None = None) -> Vectors:
    """`dimension` is the one that the pool has, if it has any."""
    try:
        matrix = np.asarray(vectors)
    except ValueError:
        matrix = np.asarray(vectors, object)
    if matrix.ndim and not len(matrix):
        return np.empty((0, 0), np.float32)
    if matrix.dtype.kind not in "fiub":
        matrix = _row_by_row(vectors, dimension)
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(f"vectors must have shape (n, d), one row an item: {matrix.shape}")
    if dimension not in (None, matrix.shape[1]):
        raise ValueError(f"row 0: the vector has dimension {matrix.shape[1]}, not {dimension}")
    narrow = matrix.itemsize <= (4 if matrix.dtype.kind == "f" else 2)
    points, faults = metric.points(np.ascontiguousarray(matrix, np.float32 if narrow else float))
    if faults:
        raise ValueError(f"row {min(faults)}: the vector {faults[min(faults)]}")
    return points


def _row_by_row(vectors: Any, dimension: int | None) -> Vectors:
    if not isinstance(vectors, Iterable):
        raise ValueError(f"vectors must have shape (n, d), one row an item: {vectors!r}")
    rows = []
    for row, vector in enumerate(vectors):
        values = list(vector) if isinstance(vector, Iterable) else [None]
        if not all(isinstance(value, int | float | np.integer | np.floating) for value in values):
            raise ValueError(f"row {row}: the vector is not a list of numbers")
        dimension = dimension or len(values)
        if len(values) != dimension:
            raise ValueError(f"row {row}: the vector has dimension {len(values)}, not {dimension}")
        rows.append(values)
    return np.array(rows, np.float64)


def as_numbers(name: str, values: Any, count: int) -> Floats:
    """One finite number a row; a date becomes seconds since 1970."""
    column = np.asarray(values)
    if column.shape != (count,):
        raise ValueError(f"{name}s must have shape ({count},), one an item: {column.shape}")
    if column.dtype.kind == "M":
        column = (column - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif column.dtype.kind not in "fiub":
        items = [value.timestamp() if isinstance(value, datetime) else value for value in values]
        column = np.array([item if isinstance(item, int | float) else np.nan for item in items])
    if (wrong := np.flatnonzero(~np.isfinite(column))).size:
        raise ValueError(f"row {wrong[0]}: the {name} is not a finite number")
    return column.astype(np.float64)
