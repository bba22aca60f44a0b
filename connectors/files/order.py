"""Turns a file that runs newest first around, through a temporary file."""

import logging
import marshal
import tempfile
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

from connectors.messages.event import BadEvent, Event, Placed

log = logging.getLogger(__name__)

_CHUNK = 256  # events held in memory
_PROOF = 16  # steps forward in time, or events without one, that mark an ordinary log


def oldest_first(events: Iterator[Placed], name: str) -> Iterator[Placed]:
    """The events reversed if time falls at least twice, and three times as often as it rises.

    An ordinary log shows itself within a few events, and streams from there on.
    """
    rises = falls = untimed = 0
    last = None
    held: list[Placed] = []
    offsets: list[int] = []
    with tempfile.SpooledTemporaryFile(1 << 22) as spool:
        for placed in events:
            held.append(placed)
            if len(held) == _CHUNK:
                offsets.append(spool.tell())
                spool.write(marshal.dumps([_flat(*each) for each in held]))
                held = []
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
        spans = list(zip(offsets, [*offsets[1:], spool.tell()], strict=False))
        if falls >= max(2, 3 * rises):
            log.warning("%s runs newest first: reading it from its end", name)
            yield from reversed(held)
            for span in reversed(spans):
                yield from reversed(_load(spool, *span))
        else:
            yield from chain(chain.from_iterable(_load(spool, *span) for span in spans), held)
    yield from events


def _flat(place: str, e: Event | BadEvent) -> tuple[Any, ...]:
    if isinstance(e, BadEvent):
        return place, e.cause, str(e)
    return place, e.op, e.id, e.vector, e.width, e.pool, e.ts, e.score, e.data, e.stamped, e.group


def _load(spool: IO[bytes], start: int, end: int) -> list[Placed]:
    spool.seek(start)
    return [
        (place, BadEvent(*parts) if len(parts) == 2 else Event(*parts))
        for place, *parts in marshal.loads(spool.read(end - start))
    ]
