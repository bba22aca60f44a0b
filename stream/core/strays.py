"""Items whose vectors have another dimension than most of their pool's."""

from collections.abc import Mapping
from typing import Any

from connectors.messages.event import BadEvent
from stream.core.shard_pool import ShardPool

_ESTABLISHED = 4  # items of one dimension, from which on the others are reported as strays

MessageRef = Any  # whatever tells the caller which message it was; msgpack must be able to hold it
Stray = tuple[MessageRef, BadEvent]


def leading(by_dimension: Mapping[int, ShardPool]) -> ShardPool:
    """A pool's items of the dimension that has the most; of equals, the earliest."""
    return max(by_dimension.values(), key=lambda one: len(one.items))


def settle(by_dimension: Mapping[int, ShardPool], dimension: int | None) -> list[Stray] | None:
    """The strays among a pool's unsettled items; `None` if no dimension is given or established."""
    if dimension is None:
        if len((most := leading(by_dimension)).items) < _ESTABLISHED:
            return None
        dimension = most.dimension
    found = []
    for one in by_dimension.values():
        if one.dimension != dimension:
            text = (
                f"the vector has dimension {one.dimension}, but pool {one.pool!r} has {dimension}"
            )
            error = BadEvent("dimension", f"{text}; the item is set aside unless that changes")
            found += [(message, error) for message in one.unsettled.values()]
        one.unsettled = {}
    return found
