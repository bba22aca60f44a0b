"""Times in the form that `--time-format` gives, in the codes of `strptime`."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from connectors.messages.zones import in_zone

_PROBE = datetime(2031, 11, 23, 21, 47, 58, tzinfo=UTC)  # no two of its parts are alike
_CODE = re.compile(r"%-?(.)")
_SHORTHANDS = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "D": "%m/%d/%y", "R": "%H:%M", "e": "%d"}
_WORD = re.compile(r"[A-Za-z][A-Za-z_/]*")


def to_format(given: str) -> str:
    """The format as `strptime` takes it. Raises `ValueError` unless it tells a moment."""
    codes = _CODE.sub(lambda code: _SHORTHANDS.get(code[1], f"%{code[1]}"), given)
    try:
        read = datetime.strptime(_PROBE.strftime(codes), codes)
    except (ValueError, re.error):
        read = datetime.min
    # What a format leaves out is the first of its kind. It may leave out only the smaller parts.
    parts = zip(read.timetuple()[:6], _PROBE.timetuple(), datetime.min.timetuple(), strict=False)
    lost = [(found != meant, found == first) for found, meant, first in parts]
    gaps = [is_lost for is_lost, _ in lost]
    if any(gaps[:2]) or gaps != sorted(gaps) or (True, False) in lost:
        raise ValueError(
            f"{given!r} does not tell a time with its year; write it in the codes of strptime, "
            "as in '%d/%m/%Y %H:%M' or '%m/%d/%y %I:%M %p'"
        )
    return codes


def digits_in(codes: str) -> int:
    """How many such a time has, if it is all digits and so may come as a number. Otherwise 0."""
    example = _PROBE.strftime(codes)
    return len(example) if example.isdecimal() else 0


def formatted_seconds(text: str, codes: str) -> float | None:
    """`None` if the text has another form."""
    if "%Z" in codes and "%z" not in codes:
        return _with_zone_name(text, codes)
    try:
        moment = datetime.strptime(text, codes)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _with_zone_name(text: str, codes: str) -> float | None:
    """`strptime` knows only this machine's zone, and ignores even that."""
    for word in _WORD.findall(text)[-3:]:
        local = None
        with suppress(ValueError):
            local = datetime.strptime(text, codes.replace("%Z", word))
        if local:
            return in_zone(local, word).timestamp()
    return None
