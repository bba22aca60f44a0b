"""The records of a shard's state topic. A key starts with one of the names below."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ict.engine import Sighting

SEGMENT = "segment"
DEAD = "dead"
MARK = "mark"
RESOLUTION = "resolution"
PIN = "pin"
UNSETTLED = "receipt"  # as version 1 spells it, like the next
REMOVES = "graves"
ITEM = "item"  # only in version 1: under `(ITEM, id)`, an `ItemRecord` up to its point


class ItemRecord(NamedTuple):
    """In a `SegmentRecord`: one item."""

    pool: str
    dimension: int
    ts: float  # as its event claims
    origin: str  # the partition that its event came by
    score: float
    data: bytes | None
    point: bytes
    id: str
    time: float | None = None  # the time that counts instead, if `ts` was not believed


class SegmentRecord(NamedTuple):
    """Under `(SEGMENT, number)`: items in order of arrival. Segments are numbered in order."""

    items: Sequence[tuple[Any, ...]]  # each an `ItemRecord`
    groups: tuple[str, Sequence[str | None]] | None = None  # under caps: the field, and its values


class DeadRecord(NamedTuple):
    """Under `(DEAD, number)`: which items of that segment have gone since it was written."""

    rows: bytes  # a bit for each, little-endian


class MarkRecord(NamedTuple):
    """Under `(MARK, pool, dimension, id)`: the kind of candidate that the merger was told of.

    A pool without marks is small, and the merger has all its items.
    """

    kind: int


class ResolutionRecord(NamedTuple):
    """Under `(RESOLUTION, pool, dimension)`: the tree's resolution, unless it is 0."""

    resolution: float


class UnsettledRecord(NamedTuple):
    """Under `(UNSETTLED, pool, dimension, id)`: an item's message, while it may prove a stray."""

    message: Any  # in a worker, a `MessageRecord`


class PinRecord(NamedTuple):
    """Under `(PIN, id)`: the last event that pinned or unpinned an id, or removed it if pinned."""

    ts: float
    origin: str
    pinned: bool


class Remove(NamedTuple):
    """In a `RemovesRecord`: one remove, with the partition that it came by."""

    id: str
    ts: float
    origin: str


class RemovesRecord(NamedTuple):
    """Under `(REMOVES, number)`: a block of recent removes. Blocks are numbered in order."""

    removes: list[Remove]


class CandidateOptions(NamedTuple):
    """In a `ShardCheckpoint`: the options that decide which items are candidates."""

    k: int
    budget: int | None
    scored: bool  # relevance is above 0
    stable: bool  # the strategy is `stable`
    terms: int = 0  # as in its summaries


class ClockRecord(NamedTuple):
    """In a `ShardCheckpoint`: its event time."""

    latest: float  # that is believed for good
    open: Mapping[str, Sequence[Sighting]]  # by origin: the events from the first open leap on
    recent: Sequence[tuple[float, float]]  # timestamp and time of the last few events
    base: float  # the event time from which the clock runs on
    since: float  # the real time from which it does
    heard: float  # the real time of the shard's last look at its input


class ShardCheckpoint(NamedTuple):
    """In a shard's `Checkpoint`: its options, and what changes too often for keys of its own."""

    options: CandidateOptions
    first_clock: tuple[float, Any] | None  # only in version 1: the time, and its doubts
    held: int  # the last block of removes that must wait for its release
    released: int  # the first block that has not been released
    clock: ClockRecord | None = None
