"""A Parquet table, read a batch of rows at a time."""

import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from connectors.extras import missing_extra
from connectors.files.joined import each_file
from connectors.files.rows import Rows
from connectors.files.source import Source, unreadable
from connectors.messages.event import MAX_DATA_BYTES, MAX_MESSAGE_BYTES, Fields, InputError

_BATCH_BYTES = 64 << 20
_BATCH_ROWS = 1024


def read_parquet(source: Source, fields: Fields) -> Rows:
    try:
        import pyarrow.parquet

        from connectors.files.batches import read_batches
    except ImportError:
        raise missing_extra(source.name, "reading Parquet", "parquet") from None
    open_ = partial(pyarrow.parquet.ParquetFile, buffer_size=1 << 20, pre_buffer=False)
    with source.seekable() as file, unreadable(source.name, "Parquet"):
        tables = (
            (table.schema_arrow, table.metadata.num_rows, _batches(table, source))
            for table in each_file(file, b"PAR1", open_)
        )
        yield from read_batches(source, fields, tables)


def _batches(table: Any, source: Source) -> Iterator[Any]:
    groups = [table.metadata.row_group(at) for at in range(table.num_row_groups)]
    sizes = [_batch_rows(group, source) for group in groups]
    intervals = [leaf.path for leaf in table.schema if leaf.converted_type == "INTERVAL"]
    done = 0
    for at, size in enumerate(sizes):
        for batch in table.iter_batches(size, [at], use_threads=False):
            source.done, done = done / max(table.metadata.num_rows, 1), done + len(batch)
            if batch.nbytes > MAX_DATA_BYTES * len(batch):  # perhaps copies of one entry
                source.origin.expand(source.name, batch.nbytes)
            yield _with_intervals(batch, intervals)
    if done != table.metadata.num_rows:
        raise ValueError(f"it has {done} of its {table.metadata.num_rows} rows")


def _batch_rows(group: Any, source: Source) -> int:
    """How many rows to take at once. Refuses a row group that expands too far."""
    rows, row_bytes, entry = max(group.num_rows, 1), 1.0, 0.0
    for chunk in map(group.column, range(group.num_columns)):
        size = chunk.total_uncompressed_size
        if chunk.num_values > rows * MAX_MESSAGE_BYTES:
            raise InputError(f"{source.name}: a row holds over {MAX_MESSAGE_BYTES} values")
        # A run of one value takes next to no bytes.
        source.origin.expand(source.name, max(size, chunk.num_values))
        row_bytes += max(size, 8 * chunk.num_values) / rows
        if chunk.physical_type.endswith("BYTE_ARRAY") and chunk.has_dictionary_page:
            # Each row may get its own copy of one entry that fills the dictionary.
            stored = chunk.data_page_offset - chunk.dictionary_page_offset
            entry = max(entry, size * min(stored / max(chunk.total_compressed_size, 1), 1))
    return max(1, min(_BATCH_ROWS, int(_BATCH_BYTES / (row_bytes + entry))))


def _with_intervals(batch: Any, names: list[str]) -> Any:
    """pyarrow leaves Parquet's intervals, which DuckDB writes, as bytes."""
    import pyarrow

    for at, name in enumerate(batch.schema.names):
        if name in names:
            cells = [raw and struct.unpack("<3I", raw) for raw in batch[name].to_pylist()]
            spans = [cell and (cell[0], cell[1], cell[2] * 10**6) for cell in cells]
            column = pyarrow.array(spans, pyarrow.month_day_nano_interval())
            batch = batch.set_column(at, name, column)
    return batch
