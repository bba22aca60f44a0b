"""What a shard tells a merger: the changes to the *candidates* that it holds for one pool."""

from collections.abc import Iterable, Iterator
from itertools import starmap
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace

from ict.engine import Options
from stream.state import codec

NODE = 0  # a node of the shard's tree
OFFER = 1  # a leaf that a selection needs: such as a high score, an outlier, or one of the sample
RETIRED = 2  # alive but neither any more; the merger keeps it while it is a member
GONE = 3  # removed or moved
DATA = 4  # only its data, time or pin is new

_CHUNK_BYTES = 500_000


class Change(Struct, array_like=True, gc=False):
    """In a `Summary`: what became of one candidate."""

    kind: int
    id: str
    point: bytes = b""
    score: float = 0.0
    data: bytes | None = None
    time: float | None = None  # under a window that is a duration, or for stories
    pinned: bool = False
    group: str | None = None  # with a point, under caps


class Summary(Struct, array_like=True, gc=False):
    """In a record of the summary topic: what is new in one shard's items of one pool."""

    pool: str
    dimension: int
    shard: int
    size: int  # the shard's live items
    reach: float  # each of them is this close to a node
    k: int  # that the shard keeps enough candidates for
    time: float
    changes: list[Change]
    more: bool = False  # the changes go on in the shard's next summary
    terms: int = 0  # see `terms_of`
    share: float = 0.0  # every item whose rank is below this is a candidate, for the stories


def tick(shard: int, shards: int, time: float) -> Summary:
    """A summary of no pool, told by its dimension 0: one of so many shards has reached a time."""
    return Summary("", 0, shard, size=shards, reach=0.0, k=0, time=time, changes=[])


def terms_of(options: Options) -> int:
    """Stands for what else a shard must have for a merger's options: a sample, and groups."""
    caps = options.caps and (sorted(options.caps.named.items()), options.caps.others)
    terms: tuple[object, ...] = options.traits.sampled, caps, caps and options.cap_field
    if options.traits.clustered:
        terms = "stories", *terms[1:]
    return crc32(ascii(terms).encode()) if any(terms) else 0


def encode(summaries: Iterable[Summary]) -> Iterator[bytes]:
    """As few records as fit a broker's default limit. A large summary goes on in the next."""
    parts, size = [], 0
    for summary in summaries:
        start, size = 0, size + 4 * len(summary.pool) + 64
        for at, change in enumerate(summary.changes):
            if size > _CHUNK_BYTES:
                parts.append(replace(summary, changes=summary.changes[start:at], more=True))
                yield codec.pack(parts)
                parts = []
                start = at
                size = 0
            size += 4 * (len(change.id) + len(change.group or "")) + 32
            size += len(change.point) + len(change.data or b"")
        parts.append(replace(summary, changes=summary.changes[start:]) if start else summary)
        if size > _CHUNK_BYTES:
            yield codec.pack(parts)
            parts, size = [], 0
    if parts:
        yield codec.pack(parts)


def decode(raw: bytes) -> list[Summary]:
    """Format version 1 has one summary in a record, and no time in a change."""
    values = codec.unpack(raw)
    summaries = list(starmap(Summary, values[0] if len(values) == 1 else [values]))
    for one in summaries:
        one.changes = list(starmap(Change, one.changes))  # type: ignore[arg-type]
    return summaries
