"""Notices about ids that make one item of many, for files and workers alike."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from connectors.messages.event import Event, Fields
from connectors.messages.values import quote

_MOVING = 10  # one in so many adds moves an item, from which on that is likely a mistake
_EXPONENT = re.compile(r"(?:^|,)\d(?:[.,]\d+)?[eE]\+(?:1[1-9]|2\d)(?:$|,)", re.ASCII)
_LONG_NUMBER = re.compile(r"\d{15}(\d{2,})", re.ASCII)  # a spreadsheet keeps 15 digits
_ROUNDED = 3  # long numbers that must all end in zeros


class Move(NamedTuple):
    id: str
    before: str  # the pools
    after: str


def move_notice(move: Move, moves: int, adds: int, fields: Fields) -> str | None:
    """`move` is one of the `moves` that so many `adds` have made."""
    if _MOVING * moves < adds:
        return None
    option = shlex.quote(f"{fields.pool or 'pool'},{fields.id or 'id'}")
    return (
        f"{moves:,} of {adds:,} adds moved an item out of its pool, as with {quote(move.id)} from "
        f"{quote(move.before)} to {quote(move.after)}; an id is in one pool at a time, so to keep "
        f"an item in several, pass --id-field {option}"
    )


def digits_notice(events: Sequence[Event]) -> str | None:
    """Warns if ids or pools look like long numbers that a spreadsheet has rounded."""
    for role, names in ("id", [e.id for e in events]), ("pool", [e.pool for e in events]):
        if name := _rounded(names):
            return (
                f"the {role} {quote(name)} looks like a long number whose last digits are lost, so "
                f"different {role}s may have become one; export that column again as text"
            )
    return None


def _rounded(names: list[str]) -> str | None:
    long = [found for found in map(_LONG_NUMBER.fullmatch, names) if found]
    if len(long) >= _ROUNDED and not any(found[1].strip("0") for found in long):
        return long[0][0]
    return next(filter(_EXPONENT.search, names), None)
