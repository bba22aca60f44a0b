"""Drives a pipeline from a log."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from connectors.messages.event import BadEvent, Event, InputError
from connectors.messages.notification import Notification
from ict.engine import Options
from stream.core.pipeline import Pipeline

_BATCH = 4096

Log = Iterator[tuple[str, Event]]  # each event with its place
Refuse = Callable[[str, BadEvent], None]


def replay(
    pipeline: Pipeline, log: Log, every: int, refuse: Refuse
) -> Iterator[list[Notification]]:
    """The notifications of each refresh, one after `every` events, and one for the final state."""
    for places, events, due in batches(log, every, pipeline.options):
        for place, error in pipeline.apply(events, places):
            refuse(place, error)
        if due:
            yield pipeline.refresh()
    yield pipeline.refresh(final=True)
    for place, error in pipeline.strays():
        refuse(place, error)


def batches(
    log: Log, every: int, options: Options
) -> Iterator[tuple[Sequence[str], Sequence[Event], bool]]:
    """Places, events, and whether a refresh is due after them."""
    first, left = True, every
    while batch := list(islice(log, min(left, _BATCH))):
        places, events = zip(*batch, strict=True)
        if first and options.seconds and all(event.ts is None for event in events):
            raise InputError(f"{places[0]}: no time, which --window needs; see --time-field")
        first, left = False, left - len(batch) or every
        yield places, events, left == every
