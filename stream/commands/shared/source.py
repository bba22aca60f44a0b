"""A command's input: its options, its events, and its bad rows."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

import click

from connectors.messages.event import BadEvent, Event
from stream.commands.shared.fields import (
    READING,
    check_time_unit,
    field_options,
    text_options,
    to_fields,
)
from stream.commands.shared.options import Values, group, option
from stream.commands.shared.output import print_error

T = TypeVar("T")

_PATIENCE = 0.5  # seconds

file_options = group(
    field_options,
    text_options,
    option("--encoding", "The file's code page, if it is not detected.", metavar="NAME"),
    option("--sheet", "The workbook's sheet, if not the first with the columns.", metavar="NAME"),
    heading=READING,
)


def notice(text: str) -> None:
    print_error(f"ict: {text}")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


_NOTICES = _Notices(logging.WARNING)


def show_notices() -> None:
    """Those of the readers."""
    for package in ("connectors.files", "connectors.text"):
        logging.getLogger(package).addHandler(_NOTICES)


class Refusals:
    """Reports each bad row at once. The command goes on, and ends with status 2."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, place: str, error: BadEvent) -> None:
        self.count += 1
        print_error(f"{place}: {error}")

    def finish(self) -> None:
        if self.count:
            raise click.UsageError(
                f"{self.count} bad row{'s were' if self.count > 1 else ' was'} left out"
            )


def events_of(
    paths: Sequence[str], values: Values, refuse: Refusals
) -> Iterator[tuple[str, Event]]:
    from connectors.files import read_events

    show_notices()
    options = {name: values[name] for name in ("model", "encoding", "sheet")}
    placed = read_events(paths, to_fields(values), progress=True, **options)
    rows = good_rows(check_time_unit(placed, values, notice), refuse)
    stored = all(os.path.isfile(path) or os.path.isdir(path) for path in paths)
    return rows if stored else Pipe(rows)


class Pipe(Iterator[tuple[str, Event]]):
    """Events that may be slow to come. It can tell whether the next is at hand."""

    def __init__(self, rows: Iterator[tuple[str, Event]]) -> None:
        self._rows = rows
        self._next: Future[tuple[str, Event]] | None = None

    def __next__(self) -> tuple[str, Event]:
        coming, self._next = self._next, None
        return coming.result() if coming else next(self._rows)

    def at_hand(self) -> bool:
        if not self._next:
            self._next = Future()
            Thread(target=self._fetch, args=[self._next], daemon=True).start()
        return bool(wait([self._next], _PATIENCE).done)

    def _fetch(self, coming: Future[tuple[str, Event]]) -> None:
        try:
            coming.set_result(next(self._rows))
        except Exception as error:
            coming.set_exception(error)


def good_rows(
    rows: Iterable[tuple[str, T | BadEvent]], refuse: Refusals
) -> Iterator[tuple[str, T]]:
    for place, row in rows:
        if isinstance(row, BadEvent):
            refuse(place, row)
        else:
            yield place, row
