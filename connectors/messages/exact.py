"""Numbers that neither 64 bits nor a float can hold, kept as they were written.

Read from a message, one is an `int` or a `Decimal`. In packed data it is a msgpack extension that
holds its digits.
"""

import json
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import msgpack
import orjson

_EXTENSION = 78
_NUMBER = re.compile(rb"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d{1,17})?")
_SUSPECT = re.compile(rb"[:,\[]\s*(-?\d[\d.]{16,}(?:[eE][+-]?\d+)?|-?[\d.]+[eE]-\d{3,})")
_FRACTIONS = re.compile(rb"\[\s*-?\d+\.\d[-+\d\s,.eE]{60}")
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789.E", b"0000000000e")
_INTEGERS = range(-(2**63), 2**64)


def loads(raw: bytes) -> Any:
    """JSON, with the NaN and Infinity that Python writes. Raises `orjson.JSONDecodeError`."""
    try:
        value = orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        try:
            return _loads_slowly(raw)
        except (ValueError, ArithmeticError, RecursionError):
            raise error from None
    try:
        return _loads_slowly(raw) if _has_rounded(raw) else value
    except (ValueError, ArithmeticError, RecursionError):
        raise orjson.JSONDecodeError("a number or the depth is beyond the limit", "", 0) from None


def _loads_slowly(raw: bytes) -> Any:
    return json.loads(raw.decode(), parse_float=_fraction)


def _fraction(text: str) -> float | Decimal:
    shortest = repr(nearest := float(text))
    return nearest if shortest == text or Decimal(shortest) == Decimal(text) else Decimal(text)


def _has_rounded(raw: bytes) -> bool:
    """A long list of fractions is taken for a vector, and passed over."""
    parts, at = [], 0
    while (found := _FRACTIONS.search(raw, at)) and (end := raw.find(b"]", found.end())) > 0:
        parts.append(raw[at : found.start()])
        at = end
    rest = b"".join([*parts, raw[at:]])
    shape = rest.translate(_DIGITS_AS_ZERO)  # spares most messages the search
    return (b"0" * 17 in shape or b"e-000" in shape) and any(map(_rounded, _SUSPECT.findall(rest)))


def _rounded(text: bytes) -> bool:
    if not _NUMBER.fullmatch(text):
        return False
    if text.lstrip(b"-").isdigit():
        return len(text) > 20 or int(text) not in _INTEGERS
    return type(_fraction(text.decode())) is Decimal


def number(text: str) -> int | float | Decimal:
    """A decimal as the plainest type that holds it."""
    return int(text) if text.lstrip("-").isdigit() else _fraction(text)


def to_extension(value: object) -> object:
    """For msgpack's `default`."""
    if isinstance(value, int | Decimal):
        return msgpack.ExtType(_EXTENSION, str(value).encode())
    raise TypeError(f"it holds a {type(value).__name__}")


def from_extension(code: int, raw: bytes) -> object:
    """For msgpack's `ext_hook`."""
    if code == _EXTENSION and _NUMBER.fullmatch(raw):
        with suppress(ValueError):  # Python's limit on an integer's digits
            return number(raw.decode())
    return msgpack.ExtType(code, raw)
