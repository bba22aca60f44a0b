"""The records that the worker writes around those of shard and merger."""

from collections.abc import Sequence
from typing import NamedTuple

from stream.state.codec import Values

CHECKPOINT = ("checkpoint",)
MANIFEST = b"manifest"


class Checkpoint(NamedTuple):
    """Under `CHECKPOINT` in both state topics: where a commit left the task."""

    offsets: Sequence[tuple[str, int, int]]  # topic, partition, and the next offset to read
    core: Values  # a `ShardCheckpoint` or a `MergerCheckpoint`


class Manifest(NamedTuple):
    """Under `MANIFEST` in the manifest topic: what is fixed for the life of a group."""

    metric: str
    shards: int


class MessageRecord(NamedTuple):
    """Without a key in the forward topic, and in an `UnsettledRecord`: a message as it came."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # milliseconds
    key: bytes | None
    value: bytes | None
