"""Arrow's own files and streams, of which Feather is one."""

from collections.abc import Iterable, Iterator
from typing import IO, Any

from connectors.extras import missing_extra
from connectors.files.joined import each_file
from connectors.files.rows import Rows
from connectors.files.source import Source, unreadable
from connectors.messages.event import MAX_DATA_BYTES, Fields

_FRAMES = (b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18")  # how zstd and lz4 begin
_NO_LENGTH = 1 << 44  # such a number was only data that looked like one
_SLICE_BYTES = 64 << 20
_SLICE_ROWS = 1024

Table = tuple[Any, int, Iterator[Any]]


def read_arrow(source: Source, fields: Fields) -> Rows:
    try:
        from connectors.files.batches import read_batches
    except ImportError:
        raise missing_extra(source.name, "reading Arrow", "parquet") from None
    with source.seekable() as file, unreadable(source.name, "Arrow"):
        size = _check_expansion(file, source)
        is_file = source.head.startswith(b"ARROW1")
        tables = _files(file, source) if is_file else _streams(file, size, source)
        yield from read_batches(source, fields, tables)


def _check_expansion(file: IO[bytes], source: Source) -> int:
    """pyarrow unpacks a batch whole, and does not tell its size beforehand. But each compressed
    buffer has its length before it. Returns the file's size."""
    size = file.seek(0, 2)
    for at in range(0, size, 1 << 20):
        file.seek(at)
        block = file.read((1 << 20) + 11)
        for frame in _FRAMES:
            found = -1
            while (found := block.find(frame, max(found + 1, 8))) >= 0:
                if (length := int.from_bytes(block[found - 8 : found], "little")) < _NO_LENGTH:
                    source.origin.expand(source.name, length)
    return size


def _files(file: IO[bytes], source: Source) -> Iterator[Table]:
    from pyarrow import ipc

    for reader in each_file(file, b"ARROW1", ipc.open_file):
        numbers = range(reader.num_record_batches)
        count = sum(len(reader.get_batch(at)) for at in numbers) if _has_notes(reader) else 0
        yield reader.schema, count, _slices(map(reader.get_batch, numbers), source)


def _streams(file: IO[bytes], size: int, source: Source) -> Iterator[Table]:
    from pyarrow import ipc

    file.seek(0)
    while (start := file.tell()) < size:
        reader = ipc.open_stream(file)
        count = sum(map(len, reader)) if _has_notes(reader) else 0
        file.seek(start)
        yield reader.schema, count, _slices(ipc.open_stream(file), source)


def _has_notes(reader: Any) -> bool:
    """Only pandas' notes on its index are worth a pass to count the rows."""
    return reader.schema.pandas_metadata is not None


def _slices(batches: Iterable[Any], source: Source) -> Iterator[Any]:
    for batch in batches:
        batch.validate(full=True)  # pyarrow trusts a file's offsets, and would crash on wrong ones
        source.origin.expand(source.name, 8 * sum(map(_free_values, batch.columns)))
        # Each row may get its own copy of one entry that fills a dictionary.
        dictionaries = [c.dictionary for c in batch.columns if hasattr(c, "dictionary")]
        shared = sum(entries.nbytes for entries in dictionaries)
        if (copied := sum(d.nbytes // max(len(d), 1) for d in dictionaries)) > MAX_DATA_BYTES:
            source.origin.expand(source.name, copied * len(batch))
        step = max(1, min(_SLICE_ROWS, _SLICE_BYTES // (shared + 1)))
        for start in range(0, len(batch), step):
            yield batch.slice(start, step)


def _free_values(column: Any) -> int:
    """How many more values than bits it has: a column or list of nulls takes no bytes at all."""
    most, size = len(column), column.get_total_buffer_size()
    while (column := getattr(column, "values", None)) is not None:
        most = max(most, len(column))
    return int(max(0, most - 8 * size))
