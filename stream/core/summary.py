"""What a shard tells a merger: the changes to the *candidates* that it holds for one pool."""

from collections.abc import Iterator
from typing import NamedTuple

from stream.state import codec

NODE = 0  # a node of the shard's tree
OFFER = 1  # a leaf that a selection needs: a high score, an outlier, or a duplicate to make up k
RETIRED = 2  # alive but neither any more; the merger keeps it while it is a member
GONE = 3  # removed or moved
DATA = 4  # only its data or time is new

_CHUNK_BYTES = 500_000


class Change(NamedTuple):
    """In a `Summary`: what became of one candidate."""

    kind: int
    id: str
    point: bytes = b""
    score: float = 0.0
    data: bytes | None = None
    time: float | None = None  # under a window that is a duration


class Summary(NamedTuple):
    """Without a key in the summary topic: what is new in one shard's items of one pool."""

    pool: str
    dimension: int
    shard: int
    size: int  # the shard's live items
    resolution: float  # each of them is this close to a node
    k: int  # that the shard keeps enough candidates for
    time: float
    changes: list[Change]
    more: bool = False  # the changes go on in the shard's next summary


def encode(summary: Summary) -> Iterator[bytes]:
    """One record, or several that each fit a broker's default limit."""
    start = size = 0
    for at, change in enumerate(summary.changes):
        if size > _CHUNK_BYTES:
            yield codec.pack(*summary._replace(changes=summary.changes[start:at], more=True))
            start, size = at, 0
        size += 4 * len(change.id) + len(change.point) + len(change.data or b"") + 32
    yield codec.pack(*summary._replace(changes=summary.changes[start:]))


def decode(raw: bytes) -> Summary:
    summary = Summary(*codec.unpack(raw))
    return summary._replace(changes=[Change(*change) for change in summary.changes])
