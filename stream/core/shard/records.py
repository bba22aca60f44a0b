"""Rows of the item table to a `SegmentRecord`, and back."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from connectors.messages.event import BadEvent
from connectors.messages.notification import open_data
from connectors.messages.records import group_in
from ict.engine import NO_POOL, Flags, Ints, Items, Rows
from stream.core.points import stretches, to_matrix
from stream.state.shard import Run, SegmentRecord

ROWS = 256
_BYTES = 600_000  # well under a broker's default limit, and more than any one item takes


class Staged(NamedTuple):
    """A record whose rows are in the table, but in no pool yet: a later record may replace it."""

    slots: Ints
    runs: list[Run]  # without their points


def cut(items: Items, slots: Ints, cap_field: str | None) -> Iterator[tuple[Ints, SegmentRecord]]:
    """Records that are small enough, each with its slots."""
    start, rows = 0, ROWS
    while len(part := slots[start : start + rows]):
        record = to_record(items, part, cap_field)
        fitting = len(part) * _BYTES // _size(record)
        if fitting >= len(part) or len(part) == 1:
            yield part, record
            start += rows
        rows = min(max(fitting, 1), ROWS)


def to_record(items: Items, slots: Ints, cap_field: str | None) -> SegmentRecord:
    runs = []
    for first, last in stretches(items.dimensions(slots)):
        points, homes = items.vectors(slots[first:last]), items.homes[slots[first:last]]
        for start, end in stretches(homes):
            raw = points[start:end].data.cast("B")
            runs.append(Run(items.names[homes[start]], points.shape[1], end - start, raw))
    claims, times = items.claims[slots].tolist(), items.times[slots].tolist()
    return SegmentRecord(
        runs=runs,
        ids=items.name(slots),
        ts=_brief(claims),
        origins=_brief(items.origins[slots].tolist()),
        scores=_brief(items.scores[slots].tolist()),
        data=_brief(items.data[slots].tolist()),
        times=None if times == claims else _brief(times),
        cap_field=cap_field,
        groups=_brief(items.groups[slots].tolist()),
    )


def stage(items: Items, record: SegmentRecord, cap_field: str | None) -> Staged:
    """Copies a stored record into the table."""
    groups = record.groups
    if record.cap_field != cap_field:
        groups = [_group(data, cap_field) for data in record.data]
    origins = [sys.intern(origin) for origin in record.origins]
    columns = record.ts, record.scores, groups, record.data, origins
    runs = [Run(*run) for run in record.runs]
    parts = []
    start = 0
    for (dimension, _), alike in groupby(runs, lambda run: (run.dimension, run.point_bytes)):
        own = list(alike)
        rows = slice(start, start := start + sum(run.size for run in own))
        points = to_matrix([run.points for run in own], dimension, rows.stop - rows.start)
        fields = (column if len(column) == 1 else column[rows] for column in columns)
        parts.append(items.stage(Rows(record.ids[rows], points, NO_POOL, *fields)))
    slots = np.concatenate(parts)
    if record.times:
        items.times[slots] = record.times
    return Staged(slots, [run._replace(points=b"") for run in runs])


def move_in(items: Items, staged: Staged, alive: Flags) -> Ints:
    """Gives the rows that are `alive` their pools, and returns them. The others are discarded."""
    homes, flags = list[int](), alive.tolist()
    for pool, dimension, size, _ in staged.runs:
        inhabited = any(flags[len(homes) : len(homes) + size])
        homes += [items.open(pool, dimension) if inhabited else NO_POOL] * size
    items.homes[staged.slots] = homes
    items.discard(staged.slots[~alive].tolist())
    return staged.slots[alive]


def _group(data: bytes | None, cap_field: str | None) -> str | None:
    """Of an item that was stored without this cap field, which its data may still have."""
    if cap_field:
        with suppress(BadEvent):
            return group_in(open_data(data), cap_field)
    return None


def _brief(column: Sequence[Any]) -> Sequence[Any]:
    return column[:1] if column.count(column[0]) == len(column) else column


def _size(record: SegmentRecord) -> int:
    """In bytes, at most."""
    texts = record.ids, record.origins, filter(None, record.groups)
    size = 4 * sum(map(len, chain(*texts))) + sum(map(len, filter(None, record.data)))
    size += sum(4 * len(run.pool) + len(run.points) for run in record.runs)
    return size + 64 * len(record.ids)
