"""Times as people and programs write them, read as seconds since 1970 in UTC."""

import re
from collections.abc import Sequence

import msgpack

from connectors.messages.dates import date_seconds, iso_seconds
from connectors.messages.event import BadEvent, Event, Fields, TimeUnit
from connectors.messages.time_format import digits_in, formatted_seconds
from connectors.messages.values import NUMBER, quote, to_number
from connectors.messages.zones import Unclear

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
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NO_OPTIONS = Fields()
# What stands for no time: pandas' text, numpy's number, and Go's empty time in nanoseconds.
_EMPTY = ("", "NaT", -(2**63), -6_795_364_578_871_345_152)


def to_seconds(value: object, fields: Fields = _NO_OPTIONS) -> float | None:
    """`None` for what a language writes in place of no time, which is mostly the year 1."""
    value = value.strip() if isinstance(value, str) else value
    if type(value) in (str, int) and value in _EMPTY:
        return None
    try:
        seconds = _read(value, fields)
    except Unclear as error:
        raise BadEvent("time", f"time {quote(value)} {error}") from None
    if seconds is None or abs(seconds - EARLIEST) <= _DAY:  # in any zone
        return None
    return in_range(seconds)


def _read(value: object, fields: Fields) -> float | None:
    if isinstance(value, msgpack.Timestamp):
        return float(value.seconds + value.nanoseconds / 1e9)
    is_date = isinstance(value, str) and not NUMBER.fullmatch(value)
    if (codes := fields.time_format) and is_date:
        return _by_format(str(value), codes)
    if codes and (digits := digits_in(codes)):  # a number has lost its leading zero
        return _by_format(str(value).removesuffix(".0").zfill(digits), codes)
    if is_date:
        return date_seconds(str(value), fields.date_order)
    if isinstance(value, str) and not fields.time_unit and _COMPACT.fullmatch(value):
        raise Unclear("may be a date or a number; see --time-unit")
    return _from_number(to_number(value, "time", "time"), fields.time_unit)


def _by_format(text: str, codes: str) -> float | None:
    seconds = formatted_seconds(text, codes)
    if seconds is None and _ISO_DATE.match(text):  # which is how a typed cell comes
        return date_seconds(text)
    if seconds is None:
        raise Unclear(f"does not fit --time-format {codes!r}")
    return seconds


def _from_number(number: float, unit: TimeUnit | None) -> float:
    if unit:
        return _in_unit(number, unit)
    for per_second in (1.0, 1e3, 1e6):
        if abs(number) < SECONDS_BELOW * per_second:
            return number / per_second
    return number / 1e9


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
        return iso_seconds(f"{digits[1]}T{digits[2] or '00'}")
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
