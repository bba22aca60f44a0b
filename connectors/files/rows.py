"""What a format's reader yields, and the check of a table's columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from connectors.messages.envelopes import Record, parse, unwrap
from connectors.messages.event import BadEvent, Fields, InputError
from connectors.messages.records import Layout, layout_of, may_hold, named
from connectors.messages.values import quote


class Message(NamedTuple):
    value: bytes | None
    key: bytes | None = None
    ts: float | None = None


Row = Message | Record | BadEvent
Rows = Iterator[tuple[str, Row]]  # each with its place


def opened(message: Message) -> Record:
    return unwrap(None if message.value is None else parse(message.value), message.key, message.ts)


def list_names(names: Sequence[object]) -> str:
    return ", ".join(map(quote, names[:30])) + (", ..." if names[30:] else "")


def check_columns(place: str, columns: Sequence[str], fields: Fields) -> Layout:
    """The columns' roles. Refuses a table in which no row could be an event."""
    listing = list_names(columns)
    try:
        layout = layout_of(tuple(columns), fields)
    except BadEvent as error:
        raise InputError(f"{place}: columns {error}; rename one") from None
    for name, option in named(fields).items():
        if not may_hold(columns, name):
            close = get_close_matches(name, columns, 1)
            hint = f"did you mean {close[0]!r}? The" if close else "the"
            raise InputError(
                f"{place}: no column {name!r} for {option}; {hint} columns are: {listing}"
            )
    if layout.vector == (None,) and not fields.text and not fields.vector:
        raise InputError(
            f"{place}: no `vector` or `embedding` column; pass --vector-field with the columns "
            f"of coordinates (as in x,y), or --text-field with a column of text. "
            f"The columns are: {listing}"
        )
    name, count = Counter(columns).most_common(1)[0]
    if count > 1:
        raise InputError(f"{place}: two columns are named {quote(name)}; rename one")
    return layout
