"""Times as people and programs write them, read as seconds since 1970 in UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import msgpack

from connectors.messages.event import BadEvent
from connectors.messages.values import NUMBER, quote, to_number

EARLIEST = -62_135_596_800.0  # the first second of year 1
LATEST = 253_402_300_799.0  # the last second of year 9999
# As seconds this is the year 5138, as milliseconds 1973: larger numbers are in a finer unit.
SECONDS_BELOW = 1e11

_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")
_YEAR_FIRST = re.compile(r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)(?!\d)")
_DOTTED = re.compile(r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})(?!\d)")
_DAY_MONTH = re.compile(r"(?:[A-Z]{3,9},? )?(?P<d>\d\d?)[ -](?P<m>[A-Z]{3,9})[ -](?P<y>\d{4})")
_MONTH_DAY = re.compile(r"(?:[A-Z]{3,9},? )?(?P<m>[A-Z]{3,9}) (?P<d>\d\d?),? (?P<y>\d{4})")
_EITHER = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_CLOCK = re.compile(
    r"(?:,?[ T](\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP]M)? ?(?:Z|UTC|GMT|([+-][\d:]+))?)?"
)
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)


def to_seconds(value: object) -> float:
    if isinstance(value, msgpack.Timestamp):
        return in_range(value.seconds + value.nanoseconds / 1e9)
    if isinstance(value, str):
        text = value.strip()
        if _COMPACT.fullmatch(text):
            raise BadEvent(
                "time", f"time {quote(value)} may be a date or a number; write dates as 2026-01-31"
            )
        if not NUMBER.fullmatch(text):
            return in_range(_date_seconds(text))
    number = to_number(value, "time", "time")
    for per_second in (1.0, 1e3, 1e6):
        if abs(number) < SECONDS_BELOW * per_second:
            return in_range(number / per_second)
    return in_range(number / 1e9)


def in_range(seconds: float) -> float:
    if not EARLIEST <= seconds <= LATEST:
        raise BadEvent("time", f"time {seconds:g} s lies outside the years 1 to 9999")
    return seconds


def _date_seconds(text: str) -> float:
    if text[10:11] not in ("+", "-"):  # Python would read the zone of "2026-01-31+02:00" as a clock
        with suppress(ValueError):
            return _seconds(text)
    with suppress(ValueError):
        return _seconds(_as_iso(" ".join(text.upper().split())))
    problem = (
        "is in a form that may put day or month first" if _EITHER.match(text) else "is no date"
    )
    raise BadEvent("time", f"time {quote(text)} {problem}; write it as 2026-01-31T09:30:00Z")


def _seconds(iso: str) -> float:
    moment = datetime.fromisoformat(iso)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _as_iso(text: str) -> str:
    """Respell a date that has only one reading."""
    forms = (_YEAR_FIRST, _DOTTED, _DAY_MONTH, _MONTH_DAY)
    date = next(filter(None, (form.match(text) for form in forms)), None)
    clock = date and _CLOCK.fullmatch(text, date.end())
    if not date or not clock:
        raise ValueError(text)
    named = (n for n, name in enumerate(_MONTHS, 1) if name.startswith(date["m"]))
    month = next(named, 0) or int(date["m"])
    hours, rest, half, offset = clock.groups("")
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half == "PM" else 0)
    return f"{date['y']}-{month:02}-{int(date['d']):02}T{hour:02}{rest}{offset}"
