"""The one event type that every format ends in, and the limits that an event must keep."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

MAX_MESSAGE_BYTES = 900_000  # leaves room for headers under a broker's default 1 MiB
MAX_DIMENSION = 16_384
MAX_NESTING = 32
MAX_DATA_BYTES = 65_536
MAX_NAME_BYTES = 512  # an id or a pool

DEFAULT_POOL = "default"

# `update` takes the new pool, score and data, and keeps the vector that the item already has.
Op = Literal["add", "remove", "update", "pin", "unpin"]
ID_ONLY = ("remove", "pin", "unpin")  # the operations that bring no item
# Few and fixed, because they label a metric.
Cause = Literal[
    "format", "op", "id", "vector", "dimension", "pool", "time", "score", "data", "limit"
]
KeyType = Literal["text", "int", "long", "uuid"]
TimeUnit = Literal["s", "ms", "us", "ns", "days", "spreadsheet", "date"]
DateOrder = Literal["dmy", "mdy", "ymd"]  # of day, month and year


class Event(Struct, gc=False):
    """A change to one item. Vectors and data stay bytes, so that a batch is one `join` away."""

    op: Op
    id: str
    vector: bytes = b""  # little-endian floats
    width: int = 4  # bytes a float: 4 or 8
    pool: str = DEFAULT_POOL
    ts: float | None = None  # seconds since 1970, UTC
    score: float | None = None
    data: bytes | None = None  # msgpack
    stamped: bool = False  # it brings no item, nor a time of its own
    group: str | None = None  # that a cap counts it in


class BadEvent(ValueError):
    """A message or row that is no event. The text says why, without saying where."""

    def __init__(self, cause: Cause, text: str) -> None:
        super().__init__(text)
        self.cause = cause

    def __reduce__(self) -> tuple[object, ...]:
        return BadEvent, (self.cause, str(self))


class NeedsOption(BadEvent):
    """Options for events would make it readable. A reader that lacks them says only the `fault`."""

    def __init__(self, cause: Cause, fault: str, options: str) -> None:
        super().__init__(cause, f"{fault}; see {options}")
        self.fault = fault


Placed = tuple[str, Event | BadEvent]  # where a row or message stands, and what it holds


class InputError(ValueError):
    """A source that cannot be read at all. The text names the place and the cause."""


@dataclass(frozen=True, slots=True)
class Fields:
    """The user's names for a message's fields or a table's columns. `None` is the usual name.

    A name may be a dotted path.
    """

    id: str | None = None  # or several, with commas between them
    vector: tuple[str, ...] | None = None  # one field with the vector, or one a coordinate
    time: str | None = None
    pool: str | None = None
    score: str | None = None
    text: str | None = None
    dimension: int | None = None  # that every vector must have
    cap: str | None = None  # with the group, which also stays in the data; or a field of the data
    key_type: KeyType | None = None
    time_unit: TimeUnit | None = None
    time_format: str | None = None  # in the codes of `strptime`
    date_order: DateOrder | None = None  # as a file's dates have shown it
