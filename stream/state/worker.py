"""The records that the worker writes around those of shard and merger."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stream.state.codec import Values

CHECKPOINT = ("checkpoint",)
MANIFEST = b"manifest"
MODEL = b"model"
TOPICS = b"topics"


class Checkpoint(NamedTuple):
    """Under `CHECKPOINT` in both state topics: where a commit left the task."""

    offsets: Sequence[tuple[str, int, int]]  # topic, partition, and the next offset to read
    core: Values  # a `ShardCheckpoint` or a `MergerCheckpoint`
    ids: Mapping[str, str] | None = None  # of the topics that the offsets belong to
    read_all: float | None = None  # the real time at which no record was left to read
    own: Values | None = None  # a merger's `Repeated`, or a shard's decoder's `Delete`s


class Repeated(NamedTuple):
    """In a merger's `Checkpoint`: since when each of its pools has had a notification."""

    topic: str  # the id of the notification topic, or else its name
    at: float  # the real time
    offsets: Sequence[int]  # by partition


class Manifest(NamedTuple):
    """Under `MANIFEST` in the manifest topic: what is fixed for the life of a group."""

    metric: str
    shards: int


class ModelRecord(NamedTuple):
    """Under `MODEL` in the manifest topic: what embeds the group's texts. The first counts."""

    name: str  # as its first worker was told it; only for messages
    max_tokens: int
    probe: bytes  # the vector of a fixed text, as little-endian float32


class TopicsRecord(NamedTuple):
    """Under `TOPICS` in the manifest topic. The next counts only if it keeps inputs or output."""

    inputs: Sequence[str]
    notifications: str
    ids: Mapping[str, str]  # of the topics that hold the group's state


class MessageRecord(NamedTuple):
    """Without a key in the forward topic, and in an `UnsettledRecord`: a message as it came."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # milliseconds
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()  # those that name a schema
