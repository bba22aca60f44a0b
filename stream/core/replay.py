"""Drives a pipeline from a log."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from connectors.messages.event import BadEvent, Event, InputError
from connectors.messages.notification import Notification
from connectors.messages.vectors import width_notice
from ict.engine import FOLLOWERS
from stream.core.pipeline import Pipeline

_BATCH = 4096

Log = Iterator[tuple[str, Event]]  # each event with its place; a pipe's also has `at_hand()`
Refuse = Callable[[str, BadEvent], None]


def replay(
    pipeline: Pipeline, log: Log, every: int, refuse: Refuse
) -> Iterator[list[Notification]]:
    """The notifications of each refresh, one after `every` events, and one for the final state."""
    for places, events, ahead in batches(log, every, pipeline):
        for place, error in pipeline.apply(events, places):
            refuse(place, error)
        if ahead:
            yield pipeline.refresh(ahead=ahead())
            for place, error in pipeline.strays():
                refuse(place, error)
    yield pipeline.refresh(final=True)
    for place, error in pipeline.strays():
        refuse(place, error)


def batches(
    log: Log, every: int, pipeline: Pipeline
) -> Iterator[tuple[Sequence[str], Sequence[Event], Callable[[], list[Event]] | None]]:
    """Places and events. If a refresh is due after them, also a way to see the next events."""
    first = True
    left = every
    options = pipeline.options
    waiting: list[tuple[str, Event]] = []

    def ahead() -> list[Event]:
        at_hand = getattr(log, "at_hand", lambda: True)
        while pipeline.clock and pipeline.clock.open and len(waiting) < FOLLOWERS and at_hand():
            if not (row := next(log, None)):
                break
            waiting.append(row)
        return [event for _, event in waiting]

    while True:
        size = min(left, _BATCH)
        batch, waiting = waiting[:size], waiting[size:]
        if not (batch := batch + list(islice(log, size - len(batch)))):
            return
        places, events = zip(*batch, strict=True)
        needing = options.clock_span and f"--{options.clock_option}"
        if first and needing and all(event.ts is None for event in events):
            raise InputError(f"{places[0]}: no time, which {needing} needs; see --time-field")
        if first and not options.dimension and (notice := width_notice(events)):
            pipeline.notice(f"{places[0]}: {notice}")
        first, left = False, left - len(batch) or every
        yield places, events, ahead if left == every else None
