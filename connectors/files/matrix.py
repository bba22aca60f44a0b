"""numpy's files: a `.npy` matrix or table, and a `.npz` of columns or of a sparse matrix."""

import logging
import math
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from connectors.files.cells import plain
from connectors.files.containers import member_of
from connectors.files.header import Header, wanted_names
from connectors.files.rows import Rows, list_names
from connectors.files.source import Source, unreadable
from connectors.messages.envelopes import Record
from connectors.messages.event import MAX_DIMENSION, MAX_MESSAGE_BYTES, Fields, InputError
from connectors.messages.records import find, fold, named

log = logging.getLogger(__name__)

MAX_ARRAYS = 256  # in a `.npz`; all are open at once


class _Array(NamedTuple):
    """One whose header has been read."""

    source: Source
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype[Any]

    def is_matrix(self) -> bool:
        return self.dtype.kind in "fiub" and len(self.shape) == 2


def read_matrix(source: Source, fields: Fields) -> Rows:
    array = _open(source)
    if (names := array.dtype.names) and len(array.shape) == 1:
        rows = ([row[name] for name in names] for row in _rows(array))
        return _table(source, fields, list(names), rows)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{source.name}: the array holds {array.dtype}; save it as numbers")
    _check_matrix(source.name, array.shape, fields)
    return _numbered(source, _rows(array))


def read_arrays(source: Source, archive: ZipFile, fields: Fields) -> Rows:
    if len(archive.namelist()) > MAX_ARRAYS:
        raise InputError(f"{source.name}: it holds over {MAX_ARRAYS} arrays; stack them into one")
    with unreadable(source.name, ".npz"):
        arrays = {
            name.removesuffix(".npy"): _open(member_of(source, name, archive.open(name)))
            for name in archive.namelist()
        }
        if arrays.keys() >= {"format", "shape", "data"}:
            yield from _numbered(source, _sparse_rows(source.name, arrays, fields))
            return
    if (
        not fields.vector
        and not fields.text
        and not wanted_names(Fields()) & set(map(fold, arrays))
    ):
        matrices = [name for name, array in arrays.items() if array.is_matrix()]
        if len(matrices) != 1:
            raise InputError(
                f"{source.name}: name the array of vectors with --vector-field; "
                f"the arrays are: {list_names(list(arrays))}"
            )
        arrays["vector"] = arrays.pop(matrices[0])
    if "ids" in arrays and not find("id", arrays) and not fields.id and "ids" not in named(fields):
        arrays["id"] = arrays.pop("ids")
    wanted = wanted_names(fields) | {"id"}
    counts = {array.shape[:1] for name, array in arrays.items() if fold(name) in wanted}
    if len(counts) > 1 or () in counts:
        shapes = list_names([f"{name} {array.shape}" for name, array in arrays.items()])
        raise InputError(f"{source.name}: the arrays need one row an item, but are: {shapes}")
    columns = {name: array for name, array in arrays.items() if {array.shape[:1]} >= counts}
    if others := [name for name in arrays if name not in columns]:
        log.warning("%s: leaving out arrays of other lengths: %s", source.name, list_names(others))
    rows = zip(*map(_rows, columns.values()), strict=True)
    yield from _table(source, fields, list(columns), rows)


def _check_matrix(name: str, shape: tuple[int, ...], fields: Fields) -> None:
    for field, option in named(fields).items():
        raise InputError(f"{name}: a matrix has no column {field!r}; leave out {option}")
    if len(shape) != 2 or not 0 < shape[1] <= MAX_DIMENSION:
        raise InputError(
            f"{name}: the array has shape {shape}; "
            f"reshape it to a row an item, with 1 to {MAX_DIMENSION} columns"
        )


def _numbered(source: Source, vectors: Iterator[Any]) -> Rows:
    for number, vector in enumerate(vectors):
        yield f"{source.name}:row {number}", Record({}, vector=vector, number=number)


def _table(source: Source, fields: Fields, names: list[str], rows: Iterator[Any]) -> Rows:
    header = Header(source, source.name, names, fields, "index")  # as `to_records` names it
    vector = header.layout.vector
    with unreadable(source.name, "array"):
        for number, cells in enumerate(rows):
            values = {
                name: cell if (name,) == vector and np.ndim(cell) else _plain(cell)
                for name, cell in zip(names, cells, strict=True)
            }
            yield f"{source.name}:row {number}", header.record(values, number)


def _plain(cell: Any) -> Any:
    if cell.dtype.kind not in "mM":
        return plain(cell.tolist())
    if cell.ndim:
        return list(map(_plain, cell))
    return None if np.isnat(cell) else str(cell)  # as a Python value, nanoseconds lose their unit


def _open(source: Source) -> _Array:
    try:
        old = npy.read_magic(source.stream) == (1, 0)
        read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        array = _Array(source, *read(source.stream))
    except InputError:
        raise
    except Exception as error:  # it is parsed as Python, which fails in many ways
        raise InputError(f"{source.name}: broken .npy header ({str(error)[:200]!r})") from None
    if array.dtype.hasobject:
        raise InputError(
            f"{source.name}: the array holds objects, as a pickle, which could run code; "
            "save it with np.stack for vectors, or .astype(str) for text"
        )
    size = math.prod(array.shape[1:]) * array.dtype.itemsize
    if min(array.shape, default=0) < 0 or not 0 < size <= MAX_MESSAGE_BYTES:
        raise InputError(
            f"{source.name}: the array has shape {array.shape}; "
            f"a row must have 1 to {MAX_MESSAGE_BYTES} bytes"
        )
    return array


def _rows(array: _Array) -> Iterator[Any]:
    source, (count, *shape), dtype = array.source, array.shape or (1,), array.dtype
    short = InputError(f"{source.name}: the file ends before its {count} rows do")
    long = InputError(f"{source.name}: more data follows the array; save one array a file")
    size = math.prod(shape) * dtype.itemsize
    step = max(1, (1 << 18) // size)
    if not array.by_column:
        for start in range(0, count, step):
            wanted = min(step, count - start) * size
            raw = source.stream.read(wanted)
            yield from np.frombuffer(raw[: len(raw) // size * size], dtype).reshape(-1, *shape)
            if len(raw) < wanted:
                raise short
        if source.stream.read(1):
            raise long
    elif count:
        with source.seekable() as file:
            offset = file.tell()
            if spare := file.seek(0, 2) - offset - count * size:
                raise short if spare < 0 else long
            matrix = np.memmap(file, dtype, "r", offset, (count, *shape), "F")
            for start in range(0, count, step):
                source.done = start / count
                yield from np.array(matrix[start : start + step], order="C")


def _sparse_rows(name: str, arrays: dict[str, _Array], fields: Fields) -> Iterator[Any]:
    """What `scipy.sparse.save_npz` writes."""
    if next(_rows(arrays["format"])) != b"csr":
        raise InputError(f"{name}: this sparse matrix is not stored by rows; save its .tocsr()")
    shape = tuple(map(int, islice(_rows(arrays["shape"]), 3)))
    _check_matrix(name, shape, fields)
    if arrays["data"].dtype.kind not in "fiub":
        raise InputError(f"{name}: the array holds {arrays['data'].dtype}; save it as numbers")
    columns, numbers = _rows(arrays["indices"]), _rows(arrays["data"])
    for start, end in pairwise(_rows(arrays["indptr"])):
        if not 0 <= end - start <= MAX_MESSAGE_BYTES:
            raise ValueError(f"a row has {end - start} entries")
        vector = np.zeros(shape[1], arrays["data"].dtype)
        places = np.fromiter(columns, np.uint64, end - start)
        np.add.at(vector, places, np.fromiter(numbers, vector.dtype, end - start))
        yield vector
