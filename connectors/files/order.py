"""Turns a file that runs newest first around, through a temporary file."""

import logging
from collections.abc import Iterator

from connectors.files.spool import Spool, spool_file
from connectors.messages.event import BadEvent, Placed

log = logging.getLogger(__name__)

_PROOF = 16  # steps forward in time, or events without one, that mark an ordinary log


def oldest_first(events: Iterator[Placed], name: str) -> Iterator[Placed]:
    """The events reversed if time falls at least twice, and three times as often as it rises.

    An ordinary log shows itself within a few events, and streams from there on.
    """
    rises = falls = untimed = 0
    last = None
    with spool_file() as file:
        held = Spool[Placed](file)
        for placed in events:
            held.append(placed)
            event = placed[1]
            if isinstance(event, BadEvent):
                continue
            if event.ts is None:
                if event.op != "add":  # only the file's order says which add it follows
                    falls = 0
                    break
                untimed += 1
            else:
                if last is not None:
                    rises += event.ts > last
                    falls += event.ts < last
                last = event.ts
            if (rises >= _PROOF and 3 * rises > falls) or (untimed >= _PROOF and last is None):
                break
        if falls >= max(2, 3 * rises):
            log.warning("%s runs newest first: reading it from its end", name)
            yield from reversed(held)
        else:
            yield from held
    yield from events
