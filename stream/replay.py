"""Drives a pipeline from a log."""

from collections.abc import Callable, Iterator
from itertools import islice

from connectors.event import BadEvent, Event, InputError
from connectors.notification import Notification
from stream.pipeline import Pipeline

_BATCH = 4096

Refuse = Callable[[str, BadEvent], None]


def replay(
    pipeline: Pipeline, events: Iterator[tuple[str, Event]], every: int, refuse: Refuse
) -> Iterator[list[Notification]]:
    """The notifications of each refresh, one after `every` events, and one for the final state."""
    first, left = True, every
    while batch := list(islice(events, min(left, _BATCH))):
        places, own = zip(*batch, strict=True)
        if first and pipeline.shards[0].window and all(event.ts is None for event in own):
            raise InputError(f"{places[0]}: no time, which --window needs; see --time-field")
        for place, error in pipeline.apply(own, places):
            refuse(place, error)
        first, left = False, left - len(batch)
        if not left:
            left = every
            yield pipeline.refresh()
    yield pipeline.refresh(final=True)
    for place, error in pipeline.strays():
        refuse(place, error)
