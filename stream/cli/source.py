"""A command's input file, and the report of its bad rows."""

import sys
from collections.abc import Iterable, Iterator

import click

from connectors.messages.event import BadEvent, Event, Placed
from stream.cli.options import Values, to_fields


class Refusals:
    """Reports each bad row at once. The command goes on, and ends with status 2."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, place: str, error: BadEvent) -> None:
        self.count += 1
        print(f"{place}: {error}", file=sys.stderr)

    def finish(self) -> None:
        if self.count:
            raise click.UsageError(
                f"{self.count} bad row{'s were' if self.count > 1 else ' was'} left out"
            )


def events_of(path: str, values: Values, refuse: Refusals) -> Iterator[tuple[str, Event]]:
    from connectors.files import read_events

    rows = read_events(
        path, to_fields(values), model=values["model"], encoding=values["encoding"], progress=True
    )
    return good(rows, refuse)


def good(rows: Iterable[Placed], refuse: Refusals) -> Iterator[tuple[str, Event]]:
    for place, row in rows:
        if isinstance(row, BadEvent):
            refuse(place, row)
        else:
            yield place, row
