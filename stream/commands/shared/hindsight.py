"""Reads a log to its end before any of it is applied, to judge each time by all the others."""

import time
from array import array
from collections.abc import Iterator

from msgspec.structs import replace

from connectors.files.spool import Spool, spool_file
from connectors.messages.event import Event
from stream.commands.shared.source import notice
from stream.core.hindsight import mistyped
from stream.core.shard.clock import doubt

Log = Iterator[tuple[str, Event]]


def with_judged_times(log: Log, window: float) -> Log:
    """The events in their order. A time that is not believed has given way to that which counts."""
    claims = array("d")
    with spool_file() as file:
        held = Spool[tuple[str, Event]](file)
        for place, event in log:
            held.append((place, event))
            if (claim := _claim(event)) is not None:
                claims.append(claim)
        counted = mistyped(claims, window, time.time())
        position = 0
        for place, event in held:
            if (claim := _claim(event)) is not None:
                if position in counted:
                    notice(doubt((event.id, claim, counted[position])))
                    event = replace(event, ts=counted[position])
                position += 1
            yield place, event


def _claim(event: Event) -> float | None:
    """The time of an event that moves the clock."""
    return None if event.stamped or event.op in ("pin", "unpin") else event.ts
