"""From a path to events: open, tell the format, embed, decode, put in order."""

import sys
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress

from connectors.files.embed import embed_rows
from connectors.files.formats import read_rows
from connectors.files.order import oldest_first
from connectors.files.rows import Message, Rows, list_names
from connectors.files.source import open_source
from connectors.messages.decode import Decoder, is_own_form
from connectors.messages.envelopes import MSGPACK_MAP, Record, parse, unwrap
from connectors.messages.event import ID_ONLY, BadEvent, Event, Fields, InputError, Placed
from connectors.messages.records import find, layout_for, named, op_of, to_event


def read_events(
    path: str,
    fields: Fields,
    *,
    model: str | None = None,
    encoding: str | None = None,
    progress: bool = False,
) -> Iterator[Placed]:
    """Each event of a file (`-` is standard input), or why its row is none, with its place.

    A file that runs newest first comes oldest first. A source that cannot be read raises
    `InputError`, while iterating and possibly after some events.
    """
    name = "stdin" if path == "-" else path
    if fields.text and fields.vector:
        raise InputError(f"{name}: pass either --text-field or --vector-field, not both")
    try:
        with open_source(path, name) as source:
            rows = _check_names(read_rows(source, fields, encoding), fields, name)
            if fields.text:
                rows = embed_rows(rows, fields, model)
            events = _decode(rows, fields)
            if progress and sys.stderr.isatty():
                from connectors.files.progress import with_progress

                events = with_progress(events, source)
            try:
                yield from oldest_first(events, name)
            finally:
                events.close()  # takes the bar down before an error is shown
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
    except (EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip data is damaged or cut short ({error})") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}; name the file's code page with --encoding") from None


def _decode(rows: Rows, fields: Fields) -> Generator[Placed, None, None]:
    decode = Decoder(fields).decode
    for place, row in rows:
        event: Event | BadEvent
        try:
            if isinstance(row, Message):
                event = decode(*row)
            else:
                event = to_event(row, fields) if isinstance(row, Record) else row
        except BadEvent as error:
            event = error
        yield place, event


def _check_names(rows: Rows, fields: Fields, name: str) -> Rows:
    """Messages have no header, so a mistyped field shows only in that none of them has it."""
    unseen, example = named(fields), None
    while unseen and (placed := next(rows, None)):
        yield placed
        row = placed[1]
        with suppress(BadEvent):
            if isinstance(row, Message) and row.value is not None:
                message = parse(row.value)
                if row.value[0] in MSGPACK_MAP and is_own_form(message) and not fields.text:
                    continue
                row = unwrap(message, row.key)
            if isinstance(row, Record) and op_of(row, layout_for(row, fields)) not in ID_ONLY:
                example = example or list(row.values)
                unseen = {
                    field: option
                    for field, option in unseen.items()
                    if not find(field, row.values) and not (row.key and field == fields.id)
                }
    if unseen and example is not None:
        field, option = unseen.popitem()
        raise InputError(
            f"{name}: no message has a field {field!r} for {option}; "
            f"the first has: {list_names(example)}"
        )
    yield from rows
