"""Every spelling of a vector, read as little-endian floats and their width."""

import base64
import re
import struct
from typing import Any

import numpy as np
import orjson

from connectors.messages.event import MAX_DIMENSION, BadEvent
from connectors.messages.values import NUMBER, quote, to_number

_NUMBERS = {int, float}
_NUMPY_TYPE = re.compile(r"[<>|](?:f[248]|[iu][1248])")
_BRACKETS = {"[]", "{}", "()"}  # JSON and pgvector, a PostgreSQL array, a Python tuple


def to_vector(value: object) -> tuple[bytes, int]:
    if isinstance(value, bytes):
        if len(value) % 4:
            raise BadEvent("vector", f"vector has {len(value)} bytes; float32 takes 4 a number")
        _check_dimension(len(value) // 4)
        return value, 4
    if isinstance(value, list):
        return _from_list(value)
    if isinstance(value, str):
        return _from_text(value.strip())
    if isinstance(value, dict) and (b"nd" in value or "nd" in value):
        return _from_msgpack_numpy(value)
    if isinstance(value, np.ndarray):
        return _from_array(value)
    raise BadEvent("vector", f"vector is {quote(value)}; expected numbers or float32 bytes")


def _check_dimension(dimension: int) -> None:
    if dimension == 0:
        raise BadEvent("vector", "vector is empty")
    if dimension > MAX_DIMENSION:
        raise BadEvent("limit", f"vector has {dimension} numbers; the limit is {MAX_DIMENSION}")


def _from_list(numbers: list[Any]) -> tuple[bytes, int]:
    _check_dimension(len(numbers))
    if not _NUMBERS.issuperset(map(type, numbers)):
        odd = next(number for number in numbers if type(number) not in _NUMBERS)
        raise BadEvent("vector", f"vector holds {quote(odd)}, which is no number")
    try:
        return struct.pack(f"<{len(numbers)}d", *numbers), 8
    except (struct.error, OverflowError):
        raise BadEvent("vector", "vector holds an integer too large for a float") from None


def _from_text(text: str) -> tuple[bytes, int]:
    if text[:1] + text[-1:] in _BRACKETS:
        try:
            return _from_list(orjson.loads(f"[{text[1:-1]}]"))
        except orjson.JSONDecodeError:
            # Spaces part numbers only where commas do not: "[1,5 2,5]" is not four of them.
            parts = text[1:-1].split("," if "," in text else None)
    elif "," in text and ("." in text or text.count(",") > 1):  # "1,5" may be one number
        parts = text.split(",")
    elif NUMBER.fullmatch(text) or " " in text:
        parts = text.split()
    else:
        try:
            raw = base64.b64decode(text.replace("\n", ""), b"-_", validate=True)
        except ValueError:
            raise BadEvent("vector", f"vector {quote(text)} is no list and no base64") from None
        return to_vector(raw)
    _check_dimension(len(parts))
    return _from_list([to_number(part, "vector", "a vector's element") for part in parts])


def _from_msgpack_numpy(value: dict[Any, Any]) -> tuple[bytes, int]:
    kind, shape, raw = (value.get(k.encode(), value.get(k)) for k in ("type", "shape", "data"))
    if isinstance(kind, bytes):
        kind = kind.decode("latin-1")
    # Object arrays are pickles, and opening one runs its sender's code.
    if not isinstance(kind, str) or not _NUMPY_TYPE.fullmatch(kind):
        raise BadEvent("vector", f"vector is a numpy array of {quote(kind)}, not of numbers")
    if not isinstance(raw, bytes) or len(raw) % int(kind[-1]):
        raise BadEvent("vector", "vector is a numpy array with broken data")
    array = np.frombuffer(raw, kind)
    if shape not in ([array.size], [1, array.size]):
        raise BadEvent("vector", f"vector has shape {quote(shape)}; expected [{array.size}]")
    return _from_array(array)


def _from_array(array: np.ndarray[Any, Any]) -> tuple[bytes, int]:
    _check_dimension(array.size)
    width = 4 if array.dtype.kind == "f" and array.itemsize <= 4 else 8
    return array.astype(f"<f{width}", copy=False).tobytes(), width
