"""Numbers that neither 64 bits nor a float can hold, kept as they were written.

Read from a message, one is an `int` or a `Decimal`. In packed data it is a msgpack extension that
holds its digits.
"""

import json
import re
from decimal import Decimal
from typing import Any

import msgpack
import orjson

_EXTENSION = 78
_NUMBER = re.compile(rb"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d{1,9})?")
# A number that a float may not hold. A long list of fractions is a vector, and is passed over.
_SUSPECT = re.compile(
    rb"\[\s*-?\d+\.\d[^]]{60,}|[:,\[]\s*(-?\d[\d.]{16,}(?:[eE][+-]?\d+)?|-?[\d.]+[eE]-\d{3,})"
)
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
        return _loads_slowly(raw) if any(map(_rounded, _SUSPECT.findall(raw))) else value
    except (ValueError, ArithmeticError, RecursionError):
        raise orjson.JSONDecodeError("a number or the depth is beyond the limit", "", 0) from None


def _loads_slowly(raw: bytes) -> Any:
    return json.loads(raw.decode(), parse_float=_fraction)


def _fraction(text: str) -> float | Decimal:
    number, exact = float(text), Decimal(text)
    return number if Decimal(repr(number)) == exact else exact


def _rounded(text: bytes) -> bool:
    if not text or not _NUMBER.fullmatch(text):
        return False
    if text.lstrip(b"-").isdigit():
        return len(text) > 20 or int(text) not in _INTEGERS
    return type(_fraction(text.decode())) is Decimal


def number(text: str) -> int | float | Decimal:
    """A decimal as the plainest type that holds it."""
    return int(text) if text.lstrip("-").isdigit() else _fraction(text)


def to_extension(value: object) -> object:
    """For msgpack's `default`."""
    if isinstance(value, Decimal) and not value.is_finite():
        return float(value)
    if isinstance(value, int | Decimal):
        return msgpack.ExtType(_EXTENSION, str(value).encode())
    raise TypeError(f"it holds a {type(value).__name__}")


def from_extension(code: int, raw: bytes) -> object:
    """For msgpack's `ext_hook`."""
    ours = code == _EXTENSION and _NUMBER.fullmatch(raw)
    return Decimal(raw.decode()) if ours else msgpack.ExtType(code, raw)
