"""Whether a file's dates put the day or the month first. One day above 12 tells for them all."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice

from connectors.files.rows import Message, Row, Rows, opened
from connectors.files.source import Source
from connectors.files.spool import Spool, spool_file
from connectors.messages.dates import open_readings, order_name
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, DateOrder, Fields
from connectors.messages.records import layout_for
from connectors.messages.times import to_seconds
from connectors.messages.values import quote

log = logging.getLogger(__name__)

_UNTIMED = 16  # rows without a time, after which a file is taken to have none
_DAYS = 3  # of one year, which show that the part that changes is not the year


@contextmanager
def settled(rows: Rows, source: Source, fields: Fields) -> Iterator[tuple[Rows, DateOrder | None]]:
    """All the rows, and the order if they tell it. Only a file of such dates waits."""
    first: list[tuple[str, Row]] = []
    time = None
    for placed in islice(rows, 0 if fields.time_format else _UNTIMED):
        first.append(placed)
        if _shows_form(time := _time_in(placed[1], fields), fields):
            break
    rows = chain(first, rows)
    if not isinstance(time, str) or not open_readings(time):
        yield rows, None
        return
    if source.origin.size is None and len(open_readings(time)) > 1:
        log.warning(
            "%s: waiting for a date that tells day from month; see --time-format", source.name
        )
    column = _Column()
    with spool_file() as file:
        held = Spool[tuple[str, Row]](file)
        for place, row in rows:
            held.append((place, row))
            if isinstance(time := _time_in(row, fields), str) and column.see(time, place):
                break
        yield chain(held, rows), column.order


def _shows_form(time: object, fields: Fields) -> bool:
    """Neither an empty time nor a stray word says how the others are written."""
    if isinstance(time, str) and open_readings(time):
        return True
    with suppress(BadEvent):
        return time is not None and to_seconds(time, fields) is not None
    return False


def _time_in(row: Row, fields: Fields) -> object:
    with suppress(BadEvent):
        record = opened(row) if isinstance(row, Message) else row
        if isinstance(record, Record) and (name := layout_for(record, fields).time):
            return record.values[name]
    return None


class _Column:
    def __init__(self) -> None:
        self.order: DateOrder | None = None
        self._years: dict[DateOrder, set[int]] = {}  # under each order that is still possible

    def see(self, time: str, place: str) -> bool:
        """Takes the next time. Tells whether the order is now known."""
        readings = open_readings(time)
        years = self._years or {order: set() for order in readings}
        if not years.keys() & readings.keys():
            return False  # another form, or a bad row
        self._years = {one: years[one] | {readings[one].year} for one in years if one in readings}
        if len(self._years) == 1:
            (self.order,) = self._years
        elif len(self._years) == 2 and "ymd" in self._years:  # 27/01/26 may begin with its year
            fewer, more = sorted(self._years, key=lambda order: len(self._years[order]))
            if len(self._years[more]) >= _DAYS * len(self._years[fewer]):
                self.order = fewer
                text = "%s: reading dates such as %s with %s; see --time-format"
                log.warning(text, place, quote(time), order_name(fewer))
        return self.order is not None
