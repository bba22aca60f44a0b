"""Times as people and programs write them, read as seconds since 1970 in UTC."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import msgpack

from connectors.messages.event import BadEvent, Event, TimeUnit
from connectors.messages.values import NUMBER, quote, to_number

EARLIEST = -62_135_596_800.0  # the first second of year 1
LATEST = 253_402_300_799.0  # the last second of year 9999
# As seconds this is the year 5138, as milliseconds 1973: larger numbers are in a finer unit.
SECONDS_BELOW = 1e11
SAMPLE = 16  # events that `unit_notice` looks at

_DAY = 86_400
_SPREADSHEET_1970 = 25_569  # the day's number
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_DIGITS = re.compile(r"(\d{8})(?:(\d{4}(?:\d\d)?))?", re.ASCII)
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


def to_seconds(value: object, unit: TimeUnit | None = None) -> float:
    """`unit` is that of a number. Without one, its size tells."""
    if isinstance(value, msgpack.Timestamp):
        return in_range(value.seconds + value.nanoseconds / 1e9)
    if isinstance(value, str):
        text = value.strip()
        if not unit and _COMPACT.fullmatch(text):
            raise BadEvent(
                "time", f"time {quote(value)} may be a date or a number; see --time-unit"
            )
        if not NUMBER.fullmatch(text):
            return in_range(_date_seconds(text))
    number = to_number(value, "time", "time")
    if unit:
        return in_range(_in_unit(number, unit))
    for per_second in (1.0, 1e3, 1e6):
        if abs(number) < SECONDS_BELOW * per_second:
            return in_range(number / per_second)
    return in_range(number / 1e9)


def _in_unit(number: float, unit: TimeUnit) -> float:
    if unit in _PER_SECOND:
        return number / _PER_SECOND[unit]
    if unit != "date":
        days = number - _SPREADSHEET_1970 if unit == "spreadsheet" else number
        return round(days * _DAY, 3)
    if (seconds := _from_digits(number)) is None:
        raise BadEvent("time", f"time {number:.15g} is no date such as 20260131 or 20260131093000")
    return seconds


def _from_digits(number: float) -> float | None:
    if number.is_integer() and (digits := _DIGITS.fullmatch(str(int(number)))):
        with suppress(ValueError):
            return _seconds(f"{digits[1]}T{digits[2] or '00'}")
    return None


def unit_notice(events: Sequence[Event]) -> str | None:
    """Warns if the first times, read from numbers without a unit, all look like something else."""
    times = [event.ts for event in events[:SAMPLE] if event.ts and not event.stamped]
    if not times:
        return None
    if all(map(_looks_like_date, times)):
        like, unit = "dates such as 20260131", "date"
    elif all(30_000 <= time < 60_000 for time in times):  # 1982 to 2064
        like, unit = "a spreadsheet's days", "spreadsheet"
    elif all(14_000 <= time < 30_000 and time % 1 == 0 for time in times):  # 2008 to 2052
        like, unit = "days since 1970", "days"
    else:
        return None
    return (
        f"the times are read as counted from 1970, but look like {like}; "
        f"pass --time-unit {unit} if they are, or else their unit, as in --time-unit s"
    )


def _looks_like_date(seconds: float) -> bool:
    # With a time of day the number is so large that it was taken for milliseconds.
    number = float(round(seconds * 1000) if seconds > 1e8 else seconds)
    return f"{number:.0f}"[:2] in ("19", "20") and _from_digits(number) is not None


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
