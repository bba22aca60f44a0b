"""Dates in text, as mail, feeds, logs and people spell them. Each must have one reading.

The time of day and its zone are taken out first. dateutil reads a date in words, and its result
must have the numbers that were written, since it fills in whatever is missing.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time
from typing import get_args

from connectors.messages.event import DateOrder
from connectors.messages.zones import ZONE, Unclear, at_offset, in_zone

_LONGEST = 120  # characters
_CENTURY_TURNS = 69  # a year of two digits lies from 1969 to 2068, as in POSIX
_NOON = 12
_NO_DATE = "is no date; write it as 2026-01-31T09:30:00Z, or see --time-format"

_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (r"^\[(.*)\]$", r"\1"),  # a log's brackets
        (r"([+-]\d\d:?\d\d) \([^()]*\)$", r"\1"),  # a comment in mail or JavaScript
        (r" \(([\w/+:-]+)\)$", r" \1"),  # or else the zone itself
        (r" m=[+-][\d.]+$", ""),  # Go's uptime
        (r" [-·•@|\u2013\u2014] | at ", " "),
        ("\u2212", "-"),
        (r"(?<=[a-z/]\d{4}):", " "),  # Apache's and SAS's colon after the year
        (r"^(\d{4}):(\d\d):(\d\d)", r"\1-\2-\3"),  # a camera's
        (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3 "),
        (r"(?<=\d{2})[ T_](\d\d)([.-])(\d\d)\2(\d\d)(?!\d)", r" \1:\3:\4"),  # Oracle's; a file's
        (r"(?<=\d{2}[ T])(\d\d?)\.(\d\d)(?![\d.])", r"\1:\2"),
        (r"^([a-z]{3}, \d\d? [a-z]{3} \d+ [\d:]+) CST$", r"\1 -0600"),  # as mail defines it
        (r"^[a-z]{3,9}\.?,? (?=\d\d?[ -][a-z]{3}|[a-z]{3})", ""),  # the day of the week
    )
]
_CLOCK = re.compile(
    r"(?:(?<=\d)[T_]|(?<![\d:.+-]))(?P<hour>\d\d?)(?=:\d\d| ?[AP]\.?M\b)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?: ?(?P<half>[AP])\.?M\b\.?)?"
    rf"(?: (?P<year>\d{{4}})(?![^ ]))?(?:,? ?{ZONE})?",
    re.IGNORECASE | re.ASCII,
)
# Python takes the zone of 2026-01-31+02:00 for a clock, 09.30 for 09:00, and skips a late PM.
_MISREAD_AS_ISO = re.compile(r".{10}[+-]|.{13}\.|.*\d ?[AP]\.?M", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_NUMBERS = re.compile(r"\d+")
_WORDS = re.compile(r"[a-z]+", re.IGNORECASE)
_DOT_NET = re.compile(r"\\?/Date\((-?\d{1,16})(?:[+-]\d{4})?\)\\?/", re.ASCII)
_NO_YEAR = (["0000"], ["0001"])  # of the empty time in MySQL, and in Go and .NET
_ORDER_NAMES = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}


def date_seconds(text: str, order: DateOrder | None = None) -> float | None:
    """`None` for a language's empty time. `order` is that of other dates from the same source."""
    if (seconds := iso_seconds(text)) is not None:
        return seconds
    if counted := _DOT_NET.fullmatch(text):
        return int(counted[1]) / 1000
    try:
        day, clock = _take_apart(text)
        if [number for number in _NUMBERS.findall(day) if len(number) > 2] in _NO_YEAR:
            return None
        read = _in_numbers(day, order) if _NUMERIC.fullmatch(day) else _in_words(day)
        return _moment(read, clock).timestamp()
    except Unclear:
        raise
    except (ValueError, ArithmeticError):
        raise Unclear(_NO_DATE) from None


def iso_seconds(text: str) -> float | None:
    if _MISREAD_AS_ISO.match(text):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def open_readings(text: str) -> dict[DateOrder, date]:
    """What a date such as 01/02/2026 may be. Empty if its form alone tells the order."""
    with suppress(ValueError):
        day = _take_apart(text)[0]
        if (parts := _NUMERIC.fullmatch(day)) and len(_orders(parts)) > 1:
            return {order: read for order, read in _readings(parts).items() if read.year > 1}
    return {}


def order_name(order: DateOrder) -> str:
    return f"{_ORDER_NAMES[order]} first"


def _take_apart(text: str) -> tuple[str, re.Match[str] | None]:
    """The date, and the time of day with its zone."""
    if len(text) > _LONGEST:
        raise ValueError(text)
    text = " ".join(text.split())
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    if clock := _CLOCK.search(text):
        text = f"{text[: clock.start()]} {clock['year'] or ''} {text[clock.end() :]}"
    return text.strip(" ,"), clock


def _moment(day: date, clock: re.Match[str] | None) -> datetime:
    if not clock:
        return datetime.combine(day, time(), UTC)
    hour = int(clock["hour"])
    if clock["half"] and hour <= _NOON:
        hour = hour % _NOON + (_NOON if clock["half"] in "Pp" else 0)
    micro = int((clock["fraction"] or "").ljust(6, "0")[:6])
    of_day = time(hour, int(clock["minute"] or 0), int(clock["second"] or 0), micro)
    local = datetime.combine(day, of_day)
    if clock["offset"]:
        return at_offset(local, clock["offset"])
    return in_zone(local, clock["zone"] or "UTC")


def _orders(parts: re.Match[str]) -> tuple[DateOrder, ...]:
    first, mark, _, last = parts.groups()
    if len(first) > 2:
        return ("ymd",)
    if mark == ".":  # dots put the day before the month
        return ("dmy",) if len(last) > 2 else ("dmy", "ymd")
    return ("dmy", "mdy") if len(last) > 2 else get_args(DateOrder)


def _readings(parts: re.Match[str]) -> dict[DateOrder, date]:
    readings = {}
    for order in _orders(parts):
        written = dict(zip(order, parts.group(1, 3, 4), strict=True))
        with suppress(ValueError):
            readings[order] = date(_year(written["y"]), int(written["m"]), int(written["d"]))
    return readings


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < _CENTURY_TURNS else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _in_numbers(day: str, order: DateOrder | None) -> date:
    parts = _NUMERIC.fullmatch(day)
    assert parts
    readings = _readings(parts)
    if not readings:
        raise ValueError(day)
    if order in _orders(parts) and len(_orders(parts)) > 1:
        if order not in readings:
            raise Unclear(f"does not have {order_name(order)}, as the other dates do")
        return readings[order]
    if len(set(readings.values())) > 1:
        year = "%Y" if len(parts[4]) > 2 else "%y"
        codes = {"d": "%d", "m": "%m", "y": year}
        formats = " or ".join(parts[2].join(map(codes.__getitem__, one)) for one in readings)
        first = "day or month" if {"dmy", "mdy"} <= readings.keys() else "the year last or"
        raise Unclear(
            f"is in a form that may put {first} first; pass --time-format, with {formats} for the "
            "date and the likes of %H:%M for a time of day"
        )
    return next(iter(readings.values()))


def _in_words(day: str) -> date:
    from dateutil import parser

    numbers = _NUMBERS.findall(day)
    months = [*filter(None, map(parser.parserinfo().month, _WORDS.findall(day)))]
    if len(months) == len(numbers) == 1 and len(numbers[0]) <= 2:
        raise Unclear("has no year")
    if len(months) != 1 or len(numbers) != 2:
        raise ValueError(day)
    of_month, year = reversed(numbers) if len(numbers[0]) > 2 else numbers
    if len(year) == 2:  # dateutil's century would depend on today's date
        day = str(_year(year)).join(day.rsplit(year, 1))
    read: datetime = parser.parse(day, default=datetime.min, ignoretz=True)
    if read != datetime(_year(year), months[0], int(of_month)):
        raise ValueError(day)
    return read.date()
