"""A Parquet table, read a batch of rows at a time."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from connectors.files.rows import Rows, check_columns, missing_extra
from connectors.files.source import Source
from connectors.messages.envelopes import Record
from connectors.messages.event import Fields, InputError
from connectors.messages.records import Layout


def read_parquet(source: Source, fields: Fields) -> Rows:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise missing_extra(source.name, "reading Parquet", "parquet") from None
    with source.seekable() as file:
        try:
            table = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            layout = check_columns(source.name, table.schema_arrow.names, fields)
            for number, record in enumerate(_records(table, layout)):
                source.done = number / max(table.metadata.num_rows, 1)
                record.number = number
                yield f"{source.name}:row {number}", record
        except InputError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"{source.name}: unreadable Parquet: {str(error)!r}") from None


def _records(table: Any, layout: Layout) -> Iterator[Record]:
    for batch in table.iter_batches(1024, use_threads=False):
        names = batch.schema.names
        columns = [_cells(batch[name], (name,) == layout.vector) for name in names]
        for cells in zip(*columns, strict=True):
            yield Record(dict(zip(names, cells, strict=True)), columns=True)


def _cells(column: Any, is_vector: bool) -> list[Any]:
    import pyarrow
    from pyarrow import types

    element = getattr(column.type, "value_type", None)
    if is_vector and element and types.is_floating(element) and not column.flatten().null_count:
        # Arrays keep float32 as it is, and spare a Python object a number.
        return [cell.values.to_numpy() if cell.is_valid else None for cell in column]
    if types.is_timestamp(column.type):  # Python's times stop at microseconds
        column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
    return [_plain(cell) for cell in column.to_pylist()]


def _plain(cell: Any) -> Any:
    """The cell in types that msgpack knows."""
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, Decimal | UUID | timedelta):
        return str(cell)
    if isinstance(cell, list | tuple):
        return [_plain(part) for part in cell]
    if isinstance(cell, dict):
        return {name: _plain(part) for name, part in cell.items()}
    return cell
