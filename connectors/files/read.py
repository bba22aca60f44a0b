"""From a path to events: open, tell the format, embed, decode, put in order."""

import logging
import os
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, islice

from connectors.files.containers import sources_in
from connectors.files.date_order import settled
from connectors.files.embed import embed_rows
from connectors.files.formats import read_rows
from connectors.files.numbering import Numbering
from connectors.files.order import oldest_first
from connectors.files.repeats import Repeats
from connectors.files.rows import Message, Rows, list_names, opened
from connectors.files.source import Source
from connectors.messages.decode import Decoder, is_own_form
from connectors.messages.envelopes import MSGPACK_MAP, Record, parse, unwrap
from connectors.messages.event import ID_ONLY, BadEvent, Event, Fields, InputError, Placed
from connectors.messages.paths import deeper_paths
from connectors.messages.records import find, layout_for, named, op_of, to_event
from connectors.text import DEFAULT_MODEL, Embedder
from connectors.text.items import ItemEmbedder

log = logging.getLogger(__name__)


def read_events(
    paths: str | Sequence[str],
    fields: Fields,
    *,
    model: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: bool = False,
) -> Iterator[Placed]:
    """Each event of some files or folders, or why its row is none, with its place.

    `-` is standard input. A file that runs newest first comes oldest first. A source that cannot
    be read raises `InputError`, while iterating and possibly after some events.
    """
    paths = [paths] if isinstance(paths, str) else paths
    name = first = "stdin" if paths[0] == "-" else paths[0]
    if fields.text and fields.vector:
        raise InputError(f"{name}: pass either --text-field or --vector-field, not both")
    embedder = cache(lambda: ItemEmbedder(Embedder(model or DEFAULT_MODEL), fields))
    names = _Names(fields)
    numbering = Numbering()
    repeats = Repeats(fields)
    try:
        for path in set(paths) - {"-"}:
            os.stat(path)  # a mistyped name stops the command before any event is sent
        for source in chain.from_iterable(map(sources_in, paths)):
            name, rows = source.name, read_rows(source, fields, encoding, sheet)
            head = list(islice(rows, 1))
            is_table = not any(isinstance(row, Message) for _, row in head)
            rows = chain(head, rows)
            if source.partition:
                rows = _with_partition(rows, source)
            rows = chain(names.look_for(rows), rows)
            if fields.text:
                rows = embed_rows(rows, fields, embedder)
            events = _decode(rows, fields, source, numbering)
            if progress and sys.stderr.isatty():
                from connectors.files.progress import with_progress

                events = with_progress(events, source)
            try:
                yield from oldest_first(repeats.follow(events, name, is_table), name)
            finally:
                events.close()  # takes the bar down before an error is shown
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{name}: there is not enough memory to read it") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}; name the file's code page with --encoding") from None
    names.check(first)
    repeats.finish()


def _with_partition(rows: Rows, source: Source) -> Rows:
    for place, row in rows:
        try:
            row = opened(row) if isinstance(row, Message) else row
        except BadEvent as error:
            row = error
        if isinstance(row, Record):
            row.values = source.partition | row.values
        yield place, row


def _decode(
    rows: Rows, fields: Fields, source: Source, numbering: Numbering
) -> Generator[Placed, None, None]:
    with settled(rows, source, fields) as (rows, order):
        yield from _events(rows, replace(fields, date_order=order), source, numbering)


def _events(rows: Rows, fields: Fields, source: Source, numbering: Numbering) -> Iterator[Placed]:
    decode, count = Decoder(fields).decode, 0
    for place, row in rows:
        count += 1
        event: Event | BadEvent
        try:
            if isinstance(row, Message):
                event = decode(*row)
            elif isinstance(row, Record):
                if row.number is not None:
                    numbering.identify(row, row.number, source, place)
                event = to_event(row, fields)
            else:
                event = row
        except BadEvent as error:
            event = BadEvent(error.cause, str(error))  # without the frames, which hold the row
        yield place, event
    if count:
        numbering.end_file(source.name, count)
    else:
        log.warning("%s holds no events", source.name)


class _Names:
    """Messages have no header, so a mistyped field shows only in that none of them has it."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self._unseen = fields, named(fields)
        self._example: dict[str, object] | None = None

    def look_for(self, rows: Rows) -> Rows:
        """The first rows, until each named field has been seen."""
        fields = self._fields
        while self._unseen and (placed := next(rows, None)):
            row = placed[1]
            with suppress(BadEvent):
                if isinstance(row, Message) and row.value is not None:
                    message = parse(row.value)
                    own = row.value[0] in MSGPACK_MAP and is_own_form(message) and not fields.text
                    row = row if own else unwrap(message, row.key)
                if isinstance(row, Record) and op_of(row, layout_for(row, fields)) not in ID_ONLY:
                    self._example = self._example or dict(row.values)
                    self._unseen = {
                        field: option
                        for field, option in self._unseen.items()
                        if not find(field, row.values) and not (row.key and field == fields.id)
                    }
            yield placed

    def check(self, name: str) -> None:
        if self._unseen and self._example is not None:
            field, option = self._unseen.popitem()
            raise InputError(
                f"{name}: no message has a field {field!r} for {option}; "
                f"the first has: {list_names(list(self._example))}"
                + deeper_paths(option, field, self._example)
            )
