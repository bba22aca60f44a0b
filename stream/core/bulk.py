"""A short cut for what most events are: new ids for a large pool, in its dimension.

They are taken as columns, and their points go from one matrix into store and segment.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np
from msgspec.structs import astuple

from connectors.messages.event import Event
from ict.engine import Metric, Options, Vectors
from stream.core.points import CACHED, to_matrix
from stream.core.shard_pool import ID, Item, ShardPool

FEWEST = 32  # events for one pool, below which columns do not pay
LARGE = 2048  # items; in a smaller pool, many may come and go within a batch, and cost nothing


def parts(
    options: Options, pools: Mapping[str, Mapping[int, ShardPool]], events: Sequence[Event],
    origin: str, known: Iterable[Mapping[str, object]],
) -> Iterator[tuple[Sequence[int], list[Item], Vectors]]:  # fmt: skip
    """The events that may go ahead of the others: their positions, items and points.

    `known` are the ids that have a past. All pools must have one dimension.
    """
    large = {
        pool: home
        for pool, count in Counter([event.pool for event in events]).items()
        if count >= FEWEST and pool in pools
        for home in pools[pool].values()
        if home.engine and len(home.items) >= LARGE and not home.unsettled
    }
    fresh = _fresh(events, known) if large else {}
    if options.newest and sum(map(len, fresh.values())) < len(events):
        return  # what such a window holds depends on the order
    for pool, home in large.items():
        rows = fresh.get(pool, [])
        count = CACHED // len(events[rows[0]].vector) + 1 if rows else 1
        for start in range(0, len(rows), count):
            part = rows[start : start + count]
            if not (made := _items(options.metric, home, [events[at] for at in part], origin)):
                break
            yield part, *made


def _fresh(events: Sequence[Event], known: Iterable[Mapping[str, object]]) -> dict[str, list[int]]:
    """By pool, the positions of the timed events with a vector whose id nothing else names."""
    ids, rows = set(map(ID, events)), defaultdict(list)
    named = {id for one in known for id in one.keys() & ids}
    if len(ids) < len(events):
        named.update(id for id, count in Counter(map(ID, events)).items() if count > 1)
    for at, event in enumerate(events):
        if event.vector and event.ts is not None and event.id not in named:
            rows[event.pool].append(at)
    return rows


def _items(
    metric: Metric, home: ShardPool, events: list[Event], origin: str
) -> tuple[list[Item], Vectors] | None:
    """`None` if any of the events needs a closer look."""
    _, ids, vectors, widths, _, ts, scores, data, _, groups = zip(
        *map(astuple, events), strict=True
    )
    if (
        len({*map(len, vectors)}) > 1
        or len({*widths}) > 1
        or not home.pending.keys().isdisjoint(ids)
    ):
        return None
    points, faults = metric.points(to_matrix(vectors, len(vectors[0]) // widths[0]))
    if faults or points.shape[1] != home.dimension:
        return None
    scored = [score or 0.0 for score in scores] if any(scores) else repeat(0.0)
    items = map(Item, ids, repeat(home), ts, ts, repeat(origin), scored, data, groups)
    home.time = max(home.time, *ts)
    return list(items), np.ascontiguousarray(points)
