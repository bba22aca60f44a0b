"""Every spelling of a vector, read as little-endian floats and their width."""

import base64
import re
import struct
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import orjson

from connectors.messages.event import MAX_DIMENSION, BadEvent, Event
from connectors.messages.values import NUMBER, quote, to_number

_NUMBERS = {int, float, Decimal}
_NUMPY_TYPE = re.compile(r"[<>|](?:f[248]|[iu][1248])")
_BRACKETS = {"[]", "{}", "()"}  # JSON and pgvector, a PostgreSQL array, a Python tuple


def to_vector(value: object, dimension: int | None = None) -> tuple[bytes, int]:
    raw, width = _read(value, dimension)
    if dimension and len(raw) != dimension * width:
        text = f"the vector has dimension {len(raw) // width}, but --dimension is {dimension}"
        raise BadEvent("dimension", text)
    return raw, width


def width_notice(events: Sequence[Event]) -> str | None:
    """Warns if the first vectors that came as bytes are nonsense, and as float64 are not."""
    sample = [event.vector for event in events[:16] if event.vector and event.width == 4]
    if not sample or any(len(raw) % 8 for raw in sample):
        return None
    raw = b"".join(sample)
    doubles = np.frombuffer(raw, "<f8")
    if _is_float32(raw) or not doubles.any() or not _ordinary(doubles[doubles != 0]).all():
        return None
    return (
        f"the vectors' bytes are read as {len(sample[0]) // 4} float32 numbers, but look like "
        f"float64; if they are, pass --dimension {len(sample[0]) // 8}"
    )


def _ordinary(numbers: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    return (abs(numbers) > 1e-9) & (abs(numbers) < 1e9)


def _is_float32(raw: bytes) -> bool:
    """The low half of a float64 is zero or random bits, which seldom make an ordinary number."""
    halves = np.frombuffer(raw, "<f4")[::2]
    return bool(_ordinary(halves).mean() > 0.8)


def _from_bytes(raw: bytes, dimension: int | None) -> tuple[bytes, int]:
    if dimension and len(raw) == 2 * dimension:
        return np.frombuffer(raw, "<f2").astype("<f4").tobytes(), 4
    # A model with twice the dimension has the same length. Few numbers are too few to tell.
    if dimension and len(raw) == 8 * dimension and not (dimension >= 32 and _is_float32(raw)):
        return raw, 8
    if len(raw) % 4:
        raise BadEvent("vector", f"vector has {len(raw)} bytes; float32 takes 4 a number")
    _check_dimension(len(raw) // 4)
    return raw, 4


def _read(value: object, dimension: int | None) -> tuple[bytes, int]:
    if isinstance(value, bytes):
        return _from_bytes(value, dimension)
    if isinstance(value, list):
        return _from_list(value)
    if isinstance(value, str):
        return _from_text(value.strip(), dimension)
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


def _from_text(text: str, dimension: int | None) -> tuple[bytes, int]:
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
        return _from_bytes(raw, dimension)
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
