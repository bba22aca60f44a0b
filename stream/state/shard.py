"""The records of a shard's state topic. A key starts with one of the names below."""

from typing import Any, NamedTuple

ITEM = "item"
MARK = "mark"
RESOLUTION = "resolution"
UNSETTLED = "receipt"  # as version 1 spells it, like the next
REMOVES = "graves"


class ItemRecord(NamedTuple):
    """Under `(ITEM, id)`: a live item. These stand in the topic in order of arrival."""

    pool: str
    dimension: int
    ts: float
    origin: str  # the partition that its event came by
    score: float
    data: bytes | None
    point: bytes


class MarkRecord(NamedTuple):
    """Under `(MARK, pool, dimension, id)`: the kind of candidate that the merger was told of."""

    kind: int


class ResolutionRecord(NamedTuple):
    """Under `(RESOLUTION, pool, dimension)`: the tree's resolution, unless it is 0."""

    resolution: float


class UnsettledRecord(NamedTuple):
    """Under `(UNSETTLED, pool, dimension, id)`: an item's message, while it may yet be refused."""

    message: Any  # in a worker, a `MessageRecord`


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


class ShardCheckpoint(NamedTuple):
    """In a shard's `Checkpoint`: its options, and what changes too often for keys of its own."""

    options: CandidateOptions
    clock: tuple[float, Any] | None  # as a time window saves it
    held: int  # the last block of removes that must wait for its release
    released: int  # the first block that has not been released
