"""Records to bytes, and back.

A stored value is a msgpack array: the format's version, and then the record's fields in order. It
comes back as plain `Values`, to which the reader gives the type that its key calls for. A later
version adds fields at the end, with defaults, so that the same types read the earlier ones.

Shard and merger note their changes in a *journal*, whose entries go to a compacted topic.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import msgpack
import msgspec

from connectors.messages.event import InputError

VERSION = 3

Values = tuple[Any, ...]
Journal = dict[Values, Values | None]  # `None` deletes the key
Entry = tuple[Values, Values | None]

# It writes the same bytes as msgpack, in half the time, but cannot read arrays as tuples.
_encode = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode  # numpy's


def pack(*values: object) -> bytes:
    return _encode((VERSION, *values))


def unpack(raw: bytes) -> Values:
    try:
        record = msgpack.unpackb(raw, use_list=False)
    except ValueError:
        record = None
    if type(record) is not tuple or not record or type(record[0]) is not int:
        raise InputError("it holds a record that ict-stream did not write")
    if not 1 <= record[0] <= VERSION:
        raise InputError(
            f"it holds format version {record[0]}, and this release reads up to {VERSION}; "
            "run a newer release"
        )
    return record[1:]


def drain(journal: Journal) -> list[tuple[bytes, bytes | None]]:
    """Empties a journal into keys and values."""
    records = [
        (_encode(key), None if values is None else _encode((VERSION, *values)))
        for key, values in journal.items()
    ]
    journal.clear()
    return records


def entries(records: Iterable[tuple[bytes, bytes | None]]) -> Iterator[Entry]:
    """The reverse of `drain`."""
    for key, value in records:
        values = None if value is None else unpack(value)
        yield msgpack.unpackb(key, use_list=False), values
