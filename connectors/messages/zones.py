"""Time zones as they stand after a time of day: an offset, an abbreviation or a place."""

import re
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

# The abbreviations of mail's standard, and those to which the tz database gives one offset.
_NAMES_BY_HOURS = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3.5: "NST",
    -3: "ADT",
    -2.5: "NDT",
    0: "Z UT UTC GMT WET",
    1: "CET WEST BST WAT",
    2: "CEST EET SAST CAT",
    3: "EEST MSK EAT IDT",
    5: "PKT",
    7: "WIB",
    8: "HKT SGT AWST WITA",
    9: "JST KST WIT",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_SHARED = ("CST", "IST", "AST", "SST", "GST")  # by places that lie hours apart
_PLACES = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}

_NAME = "|".join([*HOURS, *_SHARED, *_PLACES])
_PLACE = r"[A-Z]{2,}(?:/[A-Z][\w+-]*){1,2}"
# An offset outweighs the name that may follow it.
ZONE = (
    rf"(?:(?:UTC ?|GMT ?)?(?P<offset>[+-]\d\d?(?::?\d\d){{0,2}})"
    rf"(?: ?\[[^\]]+\]| {_PLACE}| (?:{_NAME}|LMT)| [+-]\d+)?"
    rf"|(?:Z?\[)?(?P<zone>{_PLACE}|{_NAME})\]?)(?![^ ,])"
)
_OFFSET = re.compile(r"([+-])(\d\d?)(?::?([0-5]\d))?(?::?([0-5]\d))?")


class Unclear(ValueError):
    """A time that cannot be read. The text goes on from the time, as in "has no year"."""


def at_offset(local: datetime, offset: str) -> datetime:
    """`GMT+2` is east of Greenwich, as browsers and people mean it."""
    if not (parts := _OFFSET.fullmatch(offset)):
        raise ValueError(offset)
    sign, hours, minutes, seconds = parts.groups("0")
    span = timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds))
    return local.replace(tzinfo=timezone(-span if sign == "-" else span))


def in_zone(local: datetime, zone: str) -> datetime:
    name = zone.upper()
    if name in HOURS:
        return local.replace(tzinfo=timezone(timedelta(hours=HOURS[name])))
    if name in _SHARED:
        raise Unclear(f"has the zone {name}, which several places use; write its offset")
    try:
        moment = local.replace(tzinfo=ZoneInfo(_PLACES.get(name, zone)))
    except (KeyError, OSError, ValueError):
        raise Unclear("has an unknown zone; write its offset") from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise Unclear("falls in the hour in which the clocks change; write its offset")
    return moment
