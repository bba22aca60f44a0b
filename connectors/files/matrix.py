"""A `.npy` matrix: a vector a row, the row's number its id."""

from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.messages.envelopes import Record
from connectors.messages.event import MAX_DIMENSION, Fields, InputError
from connectors.messages.records import named

Array = np.ndarray[Any, Any]


def read_matrix(source: Source, fields: Fields) -> Rows:
    for name, option in named(fields).items():
        raise InputError(f"{source.name}: a matrix has no column {name!r}; leave out {option}")
    for number, vector in enumerate(_vectors(source)):
        yield f"{source.name}:row {number}", Record({}, vector=vector, number=number)


def _vectors(source: Source) -> Iterator[Array]:
    (rows, dimension), by_column, dtype = _header(source.stream, source.name)
    short = InputError(f"{source.name}: the file ends before its {rows} rows do")
    long = InputError(f"{source.name}: more data follows the array; save one array a file")
    size = dimension * dtype.itemsize
    if not by_column:
        for _ in range(rows):
            raw = source.stream.read(size)
            if len(raw) < size:
                raise short
            yield np.frombuffer(raw, dtype)
        if source.stream.read(1):
            raise long
    elif rows:
        with source.seekable() as file:
            offset = file.tell()
            if spare := file.seek(0, 2) - offset - rows * size:
                raise short if spare < 0 else long
            matrix = np.memmap(file, dtype, "r", offset, (rows, dimension), "F")
            for start in range(0, rows, 256):
                source.done = start / rows
                yield from np.array(matrix[start : start + 256], order="C")


def _header(file: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        old = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_column, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise InputError(f"{name}: broken .npy header ({error})") from None
    if dtype.kind not in "fiu":
        raise InputError(f"{name}: the array holds {dtype}; save it as floats or integers")
    if len(shape) != 2 or shape[0] < 0 or not 0 < shape[1] <= MAX_DIMENSION:
        raise InputError(
            f"{name}: the array has shape {shape}; "
            f"reshape it to a row an item, with 1 to {MAX_DIMENSION} columns"
        )
    return shape, by_column, dtype
