"""Messages to events, and back."""

import struct

import msgpack
from msgpack import unpackb

from connectors.messages.envelopes import MSGPACK_MAP, parse, unwrap
from connectors.messages.event import DEFAULT_POOL, MAX_NAME_BYTES, Event, Fields
from connectors.messages.records import fold, named, to_event
from connectors.messages.times import SECONDS_BELOW
from connectors.messages.values import pack_data

_OWN_FIELDS = {
    "op": None,
    "id": "--id-field",
    "vector": "--vector-field",
    "pool": "--pool-field",
    "ts": "--time-field",
    "score": "--score-field",
    "data": None,
}
# Up to this size a vector cannot break its limit, nor a false length make the parser labour.
_SMALL_BYTES = 16_500
_SHORT_NAME = MAX_NAME_BYTES // 4  # characters that fit in any alphabet


class Decoder:
    """Reads every message form. The project's own is read whatever `fields` names, so that one
    set of options serves both the producer of a file and the worker."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self._usual = fields, Fields(dimension=fields.dimension, cap=fields.cap)
        self._bytes = 4 * (fields.dimension or 0)
        self._reads_own = all(
            _OWN_FIELDS.get(fold(name), option) == option for name, option in named(fields).items()
        )
        self._small = _SMALL_BYTES if self._reads_own and not fields.cap else 0

    def decode(
        self, value: bytes | None, key: bytes | None = None, ts: float | None = None
    ) -> Event:
        """The event in a message; `ts` is its timestamp in seconds. Raises only `BadEvent`.

        This body is a short cut for plain msgpack, with no calls that it can spare. It rejects
        nothing: whatever is unusual goes to `_decode_any`, which defines the format.
        """
        if not value or not 0x81 < value[0] < 0x88 or len(value) > self._small:
            return self._decode_any(value, key, ts)
        try:
            message = unpackb(value)
            id_ = message["id"]
            if type(id_) is int:
                id_ = str(id_)
            elif type(id_) is not str or not 0 < len(id_) <= _SHORT_NAME:
                raise ValueError
            unread = len(message) - 2
            if "ts" in message:
                unread -= 1
                time = message["ts"]
                if type(time) is int:
                    time = time / 1 if time < SECONDS_BELOW else time / 1e3
                elif type(time) is not float:
                    raise ValueError
            else:
                time = ts
            if time is not None and not 0.0 <= time < SECONDS_BELOW:
                raise ValueError
            if "vector" not in message:
                if unread or message["op"] != "remove":
                    raise ValueError
                return Event("remove", id_, b"", 4, DEFAULT_POOL, time, stamped="ts" not in message)
            vector = message["vector"]
            if type(vector) is not bytes or not vector or len(vector) & 3:
                raise ValueError
            if self._bytes and len(vector) != self._bytes:
                raise ValueError
            event = Event("add", id_, vector, 4, DEFAULT_POOL, time)
            if not unread:
                return event
            if "op" in message and message["op"] == "add":
                unread -= 1
            if "pool" in message:
                event.pool = pool = message["pool"]
                if type(pool) is str and 0 < len(pool) <= _SHORT_NAME:
                    unread -= 1
            if "score" in message:
                score = message["score"]
                if (type(score) is float or type(score) is int) and -1e300 < score < 1e300:
                    event.score = float(score)
                    unread -= 1
            if "data" in message and message["data"] is not None:
                event.data = pack_data(message["data"])
                unread -= 1
            if not unread:
                return event
        except (ValueError, KeyError, TypeError, OverflowError):
            pass
        return self._decode_any(value, key, ts)

    def _decode_any(self, value: bytes | None, key: bytes | None, ts: float | None) -> Event:
        message = None if value is None else parse(value)
        own = self._reads_own and value and value[0] in MSGPACK_MAP and is_own_form(message)
        return to_event(unwrap(message, key, ts), self._usual if own else self._fields)


def is_own_form(message: object) -> bool:
    return isinstance(message, dict) and "id" in message and message.keys() <= _OWN_FIELDS.keys()


def encode(event: Event) -> bytes:
    """The project's own msgpack form, which decodes to the same event.

    A remove that had only its message's timestamp gets that of its new message.
    """
    message: dict[str, object] = {"id": event.id}
    if event.op != "add":
        message["op"] = event.op
    elif event.width == 4:
        message["vector"] = event.vector
    else:
        message["vector"] = struct.unpack(f"<{len(event.vector) // 8}d", event.vector)
    if event.pool != DEFAULT_POOL:
        message["pool"] = event.pool
    if event.ts is not None and not event.stamped:
        # As a bare number, a time this late would be read as milliseconds.
        late = event.ts >= SECONDS_BELOW
        message["ts"] = msgpack.Timestamp.from_unix(event.ts) if late else event.ts
    if event.score is not None:
        message["score"] = event.score
    if event.data is None:
        return bytes(msgpack.packb(message))
    message["data"] = None  # one byte, the last, in whose place the packed data goes
    return bytes(msgpack.packb(message))[:-1] + event.data
