"""Notices that a command's rows make fewer items than their author thinks."""

import logging
from collections.abc import Iterator

from connectors.messages.event import Event, Fields, Placed
from connectors.messages.ids import Move, digits_notice, move_notice
from connectors.messages.values import quote

log = logging.getLogger(__name__)

_FOLLOWED = 10_000  # ids, the first that come; they stand for all
_LOOKED_AT = 1000  # adds of a file, for lost digits


class Repeats:
    """Follows ids through all the files, since one may hold each person's rows."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._pools: dict[str, str] = {}  # by id
        self._adds = self._moves = self._replaced = 0  # of the followed ids
        self._move: tuple[str, Move] | None = None  # the first, with its place
        self._repeat: tuple[str, str] | None = None  # likewise, an id
        self._is_log = False  # in which ids are meant to come again

    def follow(self, events: Iterator[Placed], name: str, is_table: bool) -> Iterator[Placed]:
        """The events of one file, as they come."""
        self._is_log = self._is_log or not is_table
        first: list[Event] = []
        for place, event in events:
            if isinstance(event, Event):
                self._see(place, event)
                if len(first) < _LOOKED_AT:
                    first.append(Event(event.op, event.id, pool=event.pool))
                    if len(first) == _LOOKED_AT:  # a pipe may never end
                        _tell(name, digits_notice(first))
            yield place, event
        if len(first) < _LOOKED_AT:
            _tell(name, digits_notice(first))

    def finish(self) -> None:
        if self._move:
            place, move = self._move
            _tell(place, move_notice(move, self._moves, self._adds, self._fields))
        if self._repeat and not self._is_log and 2 * self._replaced >= max(self._adds, 3):
            place, id = self._repeat
            _tell(
                place,
                f"{self._replaced / self._adds:.0%} of the rows replace an earlier one with the "
                f"same id, such as {quote(id)}; if each row is an item, name columns that tell "
                "them apart with --id-field",
            )

    def _see(self, place: str, event: Event) -> None:
        if event.op != "add":
            self._is_log = True
            if event.op == "remove":
                self._pools.pop(event.id, None)
            return
        before = self._pools.get(event.id)
        if before is None and len(self._pools) >= _FOLLOWED:
            return
        self._adds += 1
        self._pools[event.id] = event.pool
        if before == event.pool:
            self._replaced += 1
            self._repeat = self._repeat or (place, event.id)
        elif before is not None:
            self._moves += 1
            self._move = self._move or (place, Move(event.id, before, event.pool))


def _tell(place: str, notice: str | None) -> None:
    if notice:
        log.warning("%s: %s", place, notice)
