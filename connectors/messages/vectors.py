"""Every spelling of a vector, read as little-endian floats and their width."""

import base64
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import orjson

from connectors.messages.event import MAX_DIMENSION, BadEvent, Event
from connectors.messages.values import NUMBER, quote, to_number

_NUMBERS = {int, float, Decimal}
_NUMPY_TYPE = re.compile(r"[<>|](?:f[248]|[iu][1248])")
_BRACKETS = {"[]", "{}", "()"}  # JSON and pgvector, a PostgreSQL array, a Python tuple
_BITS = re.compile("[01]+")
# What Python prints around numbers: array([1, 2], dtype=float32), tensor([1, 2]), np.float32(1).
_PRINTED = re.compile(r"(?:np\.)?(?:array|tensor)\((\[.*\])(?:,\s*\w+=[^\[\]]*)?\)", re.DOTALL)
_SCALAR = re.compile(r"(?:np\.(?:float|u?int)\d+|Decimal)\('?([^()']*)'?\)")
_BOOLEANS = {"True": "1", "False": "0", "true": "1", "false": "0"}
_SPARK = {"type", "size", "indices", "values"}
_SPARSEVEC = re.compile(r"\{([^{}]*)\}/([0-9]{1,10})")  # pgvector's, as in {1:0.5,3:2}/5
_PLACE = re.compile(r"\s*[0-9]{1,10}\s*")
_DISAGREE = "vector is a sparse one whose size, indices and values disagree"


def to_vector(value: object, dimension: int | None = None) -> tuple[bytes, int]:
    raw, width = _read(value, dimension)
    if dimension and len(raw) != dimension * width:
        text = f"the vector has dimension {len(raw) // width}, but --dimension is {dimension}"
        raise BadEvent("dimension", text)
    return raw, width


def is_bits(text: str, dimension: int | None) -> bool:
    """Whether this is a fingerprint. A short one such as 10 needs the dimension to tell."""
    likely = len(text) >= 8 or text[:1] == "0" or len(text) == dimension
    return likely and dimension != 1 and len(text) > 1 and bool(_BITS.fullmatch(text))


def from_bits(text: str) -> np.ndarray[Any, Any]:
    return (np.frombuffer(text.encode(), np.uint8) - ord("0")).astype("<f4")


def width_notice(events: Sequence[Event]) -> str | None:
    """Warns if the first vectors that came as bytes are nonsense, and says what they may be."""
    sample = [event.vector for event in events[:16] if event.vector and event.width == 4]
    raw = b"".join(sample)
    if not raw.strip(b"\0"):
        return None
    size = len(sample[0])
    read = f"the vectors' bytes are read as {size // 4} float32 numbers, but"
    if not any(len(each) % 8 for each in sample) and not _is_float32(raw) and _fits(raw, "<f8"):
        return f"{read} look like float64; if they are, pass --dimension {size // 8}"
    if sample[0].startswith((b"\x93NUMPY", b"\x80\x04\x95", b"\x80\x05\x95")):
        return f"{read} look like a .npy file or a pickle; send the array's .tobytes()"
    numbers = np.frombuffer(raw, "<f4")
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    # Probabilities may be tiny, but they are never negative, and some are of an ordinary size.
    if not numbers.size or (numbers.min() > 0 and 1e-3 < numbers.max() <= 1):
        return None
    if _ordinary(numbers).mean() > 0.8:
        return None
    odd = numbers[~_ordinary(numbers)][0]
    if _fits(raw, ">f4"):
        return f"{read} look big-endian; send them little-endian"
    return (
        f"{read} give implausible ones such as {odd:.3g}; they may be text, integers, or float16, "
        f"for which pass --dimension {size // 2}"
    )


def _fits(raw: bytes, kind: str) -> bool:
    numbers = np.frombuffer(raw, kind)
    return bool(_ordinary(numbers[numbers != 0]).all())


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
    if isinstance(value, dict) and value.keys() == _SPARK:
        return _from_spark(value)
    if isinstance(value, dict) and value.keys() == {"dimensions", "vector"}:
        return _from_sparsevec(value["dimensions"], value["vector"])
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
    if ("..." in text or "…" in text) and text.startswith(("[", "(", "array(", "tensor(")):
        raise BadEvent(
            "vector",
            "a vector's element is '...': the array was shortened when it was printed, and its "
            "other numbers are lost; export it again with .tolist(), or as Parquet",
        )
    if sparse := _SPARSEVEC.fullmatch(text):
        entries = [entry.split(":") for entry in sparse[1].split(",") if sparse[1].strip()]
        return _from_sparsevec(int(sparse[2]), entries)
    if printed := _PRINTED.fullmatch(text):
        text = printed[1]
    if text[:2] + text[-2:] == "[[]]" and text.count("[") == 2:  # a matrix of one row
        text = text[1:-1]
    if text[:1] + text[-1:] in _BRACKETS:
        with suppress(orjson.JSONDecodeError, BadEvent):
            return _from_list(orjson.loads(f"[{text[1:-1]}]"))
        parts = _printed_parts(text[1:-1])
    elif is_bits(text, dimension):
        return _from_array(from_bits(text))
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


def _printed_parts(text: str) -> list[str]:
    # Spaces part numbers only where commas do not: "[1,5 2,5]" is not four of them.
    parts = _SCALAR.sub(r"\1", text).split("," if "," in text else None)
    return [_BOOLEANS.get(part.strip(), part) for part in parts]


def _from_spark(value: dict[str, Any]) -> tuple[bytes, int]:
    """The vector type of Spark's MLlib, dense or sparse."""
    size, places, numbers = value["size"], value["indices"], value["values"]
    if value["type"] == 1 and isinstance(numbers, list):
        return _from_list(numbers)
    return _from_sparse(size, places, numbers)


def _from_sparsevec(size: object, entries: object) -> tuple[bytes, int]:
    """pgvector's, which counts from 1. Each of Connect's converters has its own form of a map."""
    places = []
    numbers = []
    listed = list(entries.items()) if isinstance(entries, dict) else entries
    for entry in listed if isinstance(listed, list) else [None]:
        match entry:
            case [place, number] | {"key": place, "value": number} if _PLACE.fullmatch(str(place)):
                places.append(int(place) - 1)
                numbers.append(to_number(number, "vector", "a vector's element"))
            case _:
                raise BadEvent("vector", _DISAGREE)
    return _from_sparse(size, places, numbers)


def _from_sparse(size: object, places: object, numbers: object) -> tuple[bytes, int]:
    if not (
        type(size) is int
        and isinstance(places, list)
        and isinstance(numbers, list)
        and all(type(place) is int and 0 <= place < size for place in places)
        and len(set(places)) == len(places) == len(numbers)
    ):
        raise BadEvent("vector", _DISAGREE)
    _check_dimension(max(size, 0))
    entries = dict(zip(places, numbers, strict=True))
    return _from_list([entries.get(place, 0) for place in range(size)])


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
    if array.dtype.kind not in "fiub":
        raise BadEvent("vector", f"vector is an array of {array.dtype.name}, not of numbers")
    _check_dimension(array.size)
    width = 4 if array.dtype.kind == "f" and array.itemsize <= 4 else 8
    return array.astype(f"<f{width}", copy=False).tobytes(), width
