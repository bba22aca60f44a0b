"""The one place that checks what callers pass in. Errors name the row.

Data frames, sparse matrices and Arrow arrays are known by their methods, so none is imported.
"""

from collections.abc import Iterable, Iterator, Mapping, Set, ValuesView
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from reprlib import repr as quote
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from ict.space.arrays import Floats, Id, Vectors
from ict.space.metrics import Haversine, Metric
from ict.space.warning import warn

_ID_TYPES = {str, int}
_PLAIN_ROWS = {list, tuple, np.ndarray}
_NO_SEQUENCE = (str, bytes, bytearray, Mapping, Set)  # they iterate, but not over coordinates
_SECOND = np.timedelta64(1, "s")
_FINER_FROM = (1e11, 1e14, 1e17)  # the first is the year 5138 in seconds, and 1973 in milliseconds
_MIXED_ZONES = (
    "the times mix datetimes that have no zone, which are local time, with numpy or pandas times, "
    "dates or text, which are UTC; give each datetime a tzinfo"
)


def as_ids(ids: Iterable[Any]) -> list[Id]:
    if type(ids) is not list:
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise ValueError(f"ids must be a sequence of ids, such as [{quote(ids)}]")
        if len(shape := getattr(ids, "shape", (0,))) != 1:  # a frame iterates over its names
            raise ValueError(f"ids must be one column, an id a row: they have shape {shape}")
        if isinstance(ids, np.ndarray) and ids.dtype.kind not in "mM":
            ids = ids.tolist()
        elif hasattr(ids, "to_pylist"):
            ids = ids.to_pylist()
    found = list(ids)
    if _ID_TYPES.issuperset(map(type, found)):
        return found
    return [_id(row, id) for row, id in enumerate(found)]


def _id(row: int, id: Any) -> Any:
    if isinstance(id, str | int | np.integer | UUID) and not isinstance(id, bool | np.timedelta64):
        return id
    # Data frames turn integers into floats. From 2**53 on, digits may already have been lost.
    if isinstance(id, float | np.floating) and float(id).is_integer() and abs(int(id)) < 2**53:
        return int(id)
    if isinstance(id, Decimal) and id.is_finite() and id == id.to_integral_value():
        return int(id)
    raise ValueError(f"row {row}: an id must be text, an integer or a UUID: {quote(id)}")


def as_points(metric: Metric, vectors: Any, dimension: int | None = None) -> Vectors:
    """`dimension` is that of the pool's points, if it has any. An iterator is used up."""
    if isinstance(metric, Haversine):  # takes two coordinates to three, and checks that itself
        dimension = None
    matrix = vectors if type(vectors) is np.ndarray else _matrix(vectors)
    if matrix.ndim and not len(matrix):
        return np.empty((0, 0), np.float32)
    if matrix.ndim and matrix.dtype.kind not in "fiub":
        matrix = _row_by_row(matrix, dimension)
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(f"vectors must have shape (n, d), one row an item: {matrix.shape}")
    if dimension not in (None, matrix.shape[1]):
        raise ValueError(f"row 0: the vector has dimension {matrix.shape[1]}, not {dimension}")
    narrow = matrix.itemsize <= (4 if matrix.dtype.kind == "f" else 2)
    points, faults = metric.points(np.ascontiguousarray(matrix, np.float32 if narrow else float))
    if faults:
        raise ValueError(f"row {min(faults)}: the vector {faults[min(faults)]}")
    return points


def _matrix(vectors: Any) -> NDArray[Any]:
    """An array of numbers where that is safe, and otherwise one of rows that need a closer look."""
    if hasattr(vectors, "shape") and hasattr(vectors, "columns"):
        return _frame(vectors)
    if not isinstance(vectors, list | tuple | Iterator | ValuesView):
        return _array("vector", vectors)
    rows = list(vectors)
    if _PLAIN_ROWS.issuperset(map(type, rows)):  # numpy would drop the masks of other rows
        with suppress(ValueError, TypeError):
            if (matrix := np.asarray(rows)).dtype.kind in "fiub":
                return matrix
    return np.fromiter(rows, object, len(rows))


def _frame(frame: Any) -> NDArray[Any]:
    names = list(getattr(frame, "column_names", frame.columns))
    folded = {str(name).casefold(): name for name in names}
    if whole := folded.get("vector") or folded.get("embedding"):
        return _array("vector", frame[whole])
    if len(set(names)) < len(names):
        return _array("vector", frame)
    if "id" in folded:
        warn("the column `id` counts as a coordinate; leave it out")
    # A column at a time, since polars would turn dates into numbers to fit them in one array.
    columns = [_array("vector", frame[name]) for name in names]
    for name, column in zip(names, columns, strict=True):
        if column.dtype.kind not in "fiubO" or (column.size and isinstance(column.flat[0], str)):
            raise ValueError(f"the column {name!r} holds no numbers; pass only the coordinates")
    if len(columns) == 1 and columns[0].size and isinstance(columns[0][0], Iterable):
        return columns[0]
    return np.column_stack(columns) if columns else np.empty(frame.shape)


def _array(name: str, values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and values.ndim:
        masked = np.argwhere(np.ma.getmaskarray(values).astype(bool))
        if len(masked):
            raise ValueError(f"row {masked[0, 0]}: the {name} has a masked value; fill or drop it")
    try:
        return np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    except (TypeError, ValueError, RuntimeError, MemoryError) as error:
        raise ValueError(f"the {name}s do not make a dense array: {error}") from None


def _row_by_row(matrix: NDArray[Any], dimension: int | None) -> NDArray[Any]:
    rows = []
    for row, vector in enumerate(matrix):
        if hasattr(vector, "toarray") and vector.shape[:-1] in ((), (1,)):
            vector = vector.toarray().ravel()
        elif isinstance(vector, np.void):  # a row of a structured array
            vector = vector.item()
        if isinstance(vector, _NO_SEQUENCE) or not np.iterable(vector):
            raise ValueError(
                f"row {row}: the vector is not a list of numbers: {quote(vector)}; "
                "vectors must have shape (n, d), one row an item"
            )
        if type(vector) is not np.ndarray or vector.ndim != 1 or vector.dtype.kind not in "fiub":
            vector = np.array(_coordinates(row, vector))
        dimension = dimension or len(vector)
        if len(vector) != dimension:
            raise ValueError(f"row {row}: the vector has dimension {len(vector)}, not {dimension}")
        rows.append(vector)
    return np.array(rows)


def _coordinates(row: int, vector: Any) -> list[float]:
    dated = isinstance(vector, np.ndarray) and vector.dtype.kind in "mM"  # would list as integers
    values = vector.tolist() if hasattr(vector, "tolist") and not dated else list(vector)
    numbers = []
    for value in values:
        if (number := _number(value)) is None:
            what = "a missing or masked value" if value is None else quote(value)
            raise ValueError(f"row {row}: the vector is not a list of numbers: it holds {what}")
        numbers.append(number)
    return numbers


def _number(value: object) -> float | None:
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        return None
    try:
        return float(value)
    except (OverflowError, ValueError):
        return np.inf


def as_numbers(name: str, values: Any, count: int, zones: set[str] | None = None) -> Floats:
    """One finite number a row. Dates, and numbers if `name` is `time`, become seconds since 1970.

    `zones` remembers over calls how times without a zone were read, to warn of a mixture.
    """
    if isinstance(values, Iterator | ValuesView):
        values = list(values)
    column = _array(name, values)
    if column.shape != (count,):
        raise ValueError(f"{name}s must have shape ({count},), one an item: {column.shape}")
    zones = set() if zones is None else zones
    mixed = len(zones) > 1
    if column.dtype.kind in "fiub":
        numbers = _in_seconds(column.astype(float)) if name == "time" else column.astype(float)
    elif column.dtype.kind in "mM" and not isinstance(values, list | tuple):
        numbers = _numpy_seconds(column, zones)
    else:  # numpy may have forced a list's items into one type
        items = values if isinstance(values, list | tuple) else column
        numbers = np.array([_one_number(name, item, zones) for item in items], float)
    if (wrong := np.flatnonzero(~np.isfinite(numbers))).size:
        kinds = "a finite number" + (", a date or ISO 8601 text" if name == "time" else "")
        raise ValueError(f"row {wrong[0]}: the {name} is not {kinds}: {quote(column[wrong[0]])}")
    if len(zones) > 1 and not mixed:
        warn(_MIXED_ZONES)
    return numbers


def _in_seconds(times: Any) -> Any:
    """As in the commands, a time's size tells seconds, milli-, micro- and nanoseconds apart."""
    if (size := np.abs(times)).max(initial=0) < _FINER_FROM[0]:
        return times
    return times / 1e3 ** np.searchsorted(_FINER_FROM, size, "right")


def _numpy_seconds(times: Any, zones: set[str]) -> Any:
    if times.dtype.kind == "M":
        zones.add("UTC")
        return (times - np.datetime64(0, "s")) / _SECOND
    if np.datetime_data(times.dtype)[0] in ("Y", "M"):
        raise ValueError("a duration in months or years has no fixed length; give it in days")
    return times / _SECOND


def _one_number(name: str, value: Any, zones: set[str]) -> float:
    """NaN where the value is none."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_numpy_seconds(value, zones))
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(value, str):
            value = _from_text(value.strip(), zones)
        if isinstance(value, datetime):
            if value.tzinfo is None:
                zones.add("UTC" if hasattr(value, "to_datetime64") else "local")
            return value.timestamp()
        if isinstance(value, date):
            zones.add("UTC")
            return datetime.combine(value, time(), UTC).timestamp()
        if isinstance(value, timedelta):
            return value.total_seconds()
        if (number := _number(value)) is not None:
            return float(_in_seconds(number)) if name == "time" else number
    return np.nan


def _from_text(text: str, zones: set[str]) -> datetime:
    if text[4:5] != "-" or text[10:11] in ("+", "-"):  # 20260131 may as well be a number
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        zones.add("UTC")
    return moment.replace(tzinfo=moment.tzinfo or UTC)
