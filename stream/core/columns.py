"""Items to the columns of a `SegmentRecord`, and back. Python runs no statement for each item."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress, count, groupby, repeat
from operator import attrgetter
from typing import Any

from msgspec.structs import astuple

from connectors.messages.event import BadEvent
from connectors.messages.notification import open_data
from connectors.messages.records import group_in
from ict.engine import Vectors, as_page
from stream.core.points import to_row
from stream.core.shard_pool import Item, ShardPool
from stream.state.codec import Values
from stream.state.shard import SegmentRecord

ROWS = 256
_BYTES = 600_000  # well under a broker's default limit, and more than any one item takes
_PAGE_ROWS = 32  # fewer points are not worth a matrix of their own
_HOME = attrgetter("shard_pool")

Homes = Callable[[str, int], ShardPool]  # by pool and dimension


def cut(
    items: list[Item], cap_field: str | None, points: Vectors | None = None
) -> Iterator[tuple[list[Item], SegmentRecord]]:
    """Records that are small enough, each with its items. `points` are for items of one pool."""
    start, rows = 0, ROWS
    while part := items[start : start + rows]:
        own = None if points is None else points[start : start + rows]
        record = to_record(part, cap_field, own)
        fitting = len(part) * _BYTES // _size(record)
        if fitting >= len(part) or len(part) == 1:
            yield part, record
            start += rows
        rows = min(max(fitting, 1), ROWS)


def to_record(
    items: list[Item], cap_field: str | None, points: Vectors | None = None
) -> SegmentRecord:
    ids, _, ts, times, origins, scores, data, groups, *_ = zip(*map(astuple, items), strict=True)
    runs = []
    for home, run in groupby(items, _HOME):
        own = list(run)
        raw = home.points(own) if points is None else points.data.cast("B")
        runs.append((home.pool, home.dimension, len(own), raw))
    columns = _brief(ts), _brief(origins), _brief(scores), _brief(data)
    believed = None if times == ts else _brief(times)
    return SegmentRecord(runs, ids, *columns, believed, cap_field, _brief(groups))


def opened(values: Values) -> SegmentRecord:
    """A stored record, with the points of its long runs as pages that a store can adopt."""
    record, runs = SegmentRecord(*values), []
    for pool, dimension, size, points in record.runs:
        if size >= _PAGE_ROWS:
            points = as_page(to_row(points, size * dimension).reshape(size, dimension))
        runs.append((pool, dimension, size, points))
    return record._replace(runs=runs)


def load(
    record: SegmentRecord, cap_field: str | None, homes: Homes, segment: Any = None, dead: int = 0
) -> list[Item | None]:
    """Gives an opened record's items to their pools, and returns them by row.

    `dead` has a bit for each row to leave out.
    """
    groups = record.groups
    if record.cap_field != cap_field:
        groups = [_group(data, cap_field) for data in record.data]
    origins = list(map(sys.intern, record.origins))
    columns = record.ts, record.times or record.ts, origins, record.scores, record.data, groups
    alive = [not dead >> row & 1 for row in range(len(record.ids))] if dead else None
    runs, start = [], 0
    for pool, dimension, size, points in record.runs:
        rows, start = slice(start, start + size), start + size
        home = homes(pool, dimension) if not alive or any(alive[rows]) else None
        runs.append((home, rows, size, points))
    where = chain.from_iterable(repeat(home, size) for home, _, size, _ in runs)
    fields = record.ids, where, *map(_full, columns), repeat(segment), count()
    items: list[Any] = list(map(Item, *fields))
    for home, rows, size, points in runs:
        if isinstance(points, bytes):
            step = len(points) // size
            points = [points[at : at + step] for at in range(0, len(points), step)]
        own = items[rows]
        if home and alive and not all(keep := alive[rows]):
            own = [*compress(own, keep)]
            points = [*compress(points, keep)] if type(points) is list else as_page(points[keep])
        if home:
            home.load_items(own, points)
    return (
        [item if live else None for item, live in zip(items, alive, strict=True)]
        if alive
        else items
    )


def _group(data: bytes | None, cap_field: str | None) -> str | None:
    """Of an item that was stored without this cap field, which its data may still have."""
    if cap_field:
        with suppress(BadEvent):
            return group_in(open_data(data), cap_field)
    return None


def _brief(column: Sequence[Any]) -> Sequence[Any]:
    return column[:1] if column.count(column[0]) == len(column) else column


def _full(column: Sequence[Any]) -> Iterator[Any]:
    return repeat(column[0]) if len(column) == 1 else iter(column)


def _size(record: SegmentRecord) -> int:
    """In bytes, at most."""
    texts = record.ids, record.origins, filter(None, record.groups)
    size = 4 * sum(map(len, chain(*texts))) + sum(map(len, filter(None, record.data)))
    size += sum(4 * len(pool) + len(points) for pool, _, _, points in record.runs)
    return size + 64 * len(record.ids)
