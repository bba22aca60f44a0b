"""A subscriber's times, as people write them: hours of the day, durations and time zones."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from connectors.messages.event import BadEvent
from connectors.messages.values import quote

MINUTES_A_DAY = 1440
LONGEST = 365 * 86400.0

_CLOCK = re.compile(r"(\d\d?)(?::([0-5]\d)(?::00)?)?\s*(?:([ap])\.?m\.?)?", re.ASCII)
_UNTIL = re.compile(r"[-\u2010-\u2015\u2212]| to ")
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(ms|min|[smhdw])", re.ASCII)
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_OFFSET = re.compile(r"(?:UTC ?|GMT ?)?([-+\u2212])(1[0-4]|0?\d)(?::?(00|15|30|45))?", re.ASCII)


def to_minute(value: object, name: str) -> int:
    """A time of day, as minutes since midnight."""
    minute = _minute(_plain(value))
    if minute is None:
        raise BadEvent("time", f'{name} is {quote(value)}; expected a time such as "07:30"')
    return minute


def clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def to_span(value: object, name: str) -> tuple[int, int]:
    """From one time of day until another, which may be on the next day."""
    ends = _UNTIL.split(_plain(value))
    minutes = [minute for minute in map(_minute, ends) if minute is not None]
    # In "10-7am", the first may be either 10:00 or 22:00.
    if len(ends) != 2 or len(minutes) != 2 or ("m" in ends[0]) != ("m" in ends[1]):
        raise BadEvent("time", f'{name} is {quote(value)}; expected hours such as "22:00-07:00"')
    start, end = minutes
    if start == end:
        raise BadEvent("time", f"{name} is {quote(value)}, which ends when it starts")
    return start, end


def to_duration(value: object, name: str) -> float:
    """In seconds. Only zero goes without a unit."""
    if value in (0, "0", "0.0") and value is not False:
        return 0.0
    found = _DURATION.fullmatch(_plain(value))
    if not found:
        raise BadEvent("time", f'{name} is {quote(value)}; expected a duration: "90m", "1h", "2d"')
    seconds = round(float(found[1]) * _SECONDS[found[2]], 3)
    if seconds > LONGEST:
        raise BadEvent("limit", f"{name} is {quote(value)}; the limit is 365d")
    return seconds


def to_zone_name(value: object, name: str) -> str:
    if not isinstance(value, str) or zone(value.strip()) is None:
        expected = 'expected a name such as "Europe/Berlin", or an offset such as "+05:30"'
        raise BadEvent("time", f"{name} {quote(value)} is unknown; {expected}")
    return value.strip()


@lru_cache(maxsize=2048)
def zone(name: str) -> tzinfo | None:
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return None if name == "localtime" else ZoneInfo(name)  # which differs between machines
    except (KeyError, OSError, ValueError, TypeError, RecursionError):
        return None


def _plain(value: object) -> str:
    return " ".join(value.lower().split()) if isinstance(value, str) else ""


def _minute(text: str) -> int | None:
    found = _CLOCK.fullmatch(text.strip())
    if not found:
        return None
    hour = int(found[1])
    if found[3]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[3] == "p" else 0)
    minute = 60 * hour + int(found[2] or 0)
    return minute % MINUTES_A_DAY if minute <= MINUTES_A_DAY else None
