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
ITEM = "item"


class ItemRecord(NamedTuple):
    """Under `(ITEM, id)`, only in version 1: one item."""

    pool: str
    dimension: int
    ts: float
    origin: str
    score: float
    data: bytes | None
    point: bytes

    def segment(self, id: str) -> "SegmentRecord":
        run = Run(self.pool, self.dimension, 1, self.point)
        return SegmentRecord(
            [run], [id], [self.ts], [self.origin], [self.score or 0.0], [self.data]
        )


class Run(NamedTuple):
    """In a `SegmentRecord`: a stretch of rows of one pool."""

    pool: str
    dimension: int
    size: int
    points: Any  # as bytes

    @property
    def point_bytes(self) -> int:
        return len(self.points) // self.size


class SegmentRecord(NamedTuple):
    """Under `(SEGMENT, number)`: items as columns. A column of one value holds for all items.

    Within a pool, segments and their rows are in order of arrival.
    """

    runs: Sequence[Run]
    ids: Sequence[str]
    ts: Sequence[float]  # as their events claim
    origins: Sequence[str]  # the partitions that their events came by
    scores: Sequence[float]
    data: Sequence[bytes | None]
    times: Sequence[float] | None = None  # that count instead, if some `ts` was not believed
    cap_field: str | None = None  # that the groups were read from
    groups: Sequence[str | None] = (None,)


class DeadRecord(NamedTuple):
    """Under `(DEAD, number)`: which items of that segment have gone since it was written."""

    rows: bytes  # a bit for each, little-endian


class MarkRecord(NamedTuple):
    """Under `(MARK, pool, dimension, id)`: the kind of candidate that the merger was told of.

    A pool without marks is small, and the merger has all its items.
    """

    kind: int


class ResolutionRecord(NamedTuple):
    """Under `(RESOLUTION, pool, dimension)`: for a pool whose record has not the defaults."""

    resolution: float = 0.0  # of its tree
    share: float = 1.0  # of its items that are candidates for the stories' sake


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
    expiring: bool = True  # the clock, if there is one, serves a window and not only a cooldown
