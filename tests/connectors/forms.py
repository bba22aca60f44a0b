"""One stream in every message form: items 1 to 5 are added, then item 5 is removed.

With k = 3, each ends on the set {1, 2, 3}, of diversity 10, in a pool of 4.
"""

import base64
import json
import struct

import msgpack

POINTS = {1: [0.0, 0.0], 2: [10.0, 0.0], 3: [0.0, 10.0], 4: [1.0, 1.0], 5: [50.0, 50.0]}
START_MS = 1_767_605_400_000


def dump(value):
    return json.dumps(value).encode()


def float32(vector):
    return struct.pack(f"<{len(vector)}f", *vector)


def numpy_map(kind, raw, shape):
    """An array as msgpack-numpy writes it."""
    return {b"nd": True, b"type": kind, b"kind": b"", b"shape": shape, b"data": raw}


def change(op, before, after, step=0):
    """A row's change as Debezium writes it."""
    source = {"connector": "postgresql", "table": "items"}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": START_MS + step}


def _with_ids(pack, field, spell, remove):
    adds = [{"id": id, field: spell(point)} for id, point in POINTS.items()]
    return [(b"%d" % message["id"], pack(message)) for message in [*adds, {"op": remove, "id": 5}]]


def _debezium(wrap):
    rows = [{"id": id, "embedding": point, "title": f"item {id}"} for id, point in POINTS.items()]
    renamed = {"id": 2, "embedding": "__debezium_unavailable_value", "title": "item 2, renamed"}
    changes = [
        *((row["id"], change("rrccc"[n], None, row, n + 1)) for n, row in enumerate(rows)),
        (2, change("u", None, renamed, 6)),
        (5, change("d", {"id": 5}, None, 7)),
    ]
    messages = [(wrap({"id": id}), wrap(value)) for id, value in changes]
    return [*messages, (wrap({"id": 5}), None)]


FORMS: dict[str, list[tuple[bytes | None, bytes | None]]] = {
    "json": _with_ids(dump, "vector", list, "remove"),
    "json-keyless": [(None, value) for _, value in _with_ids(dump, "vector", list, "remove")],
    "msgpack": _with_ids(msgpack.packb, "vector", float32, "remove"),
    "msgpack-list": _with_ids(msgpack.packb, "vector", list, "remove"),
    "msgpack-numpy": _with_ids(
        msgpack.packb, "vector", lambda p: numpy_map("<f8", struct.pack("<2d", *p), [2]), "remove"
    ),
    "base64": _with_ids(
        dump, "embedding", lambda p: base64.b64encode(float32(p)).decode(), "DELETE"
    ),
    "pgvector-text": _with_ids(dump, "embedding", lambda p: "[{:g},{:g}]".format(*p), "remove"),
    "key-and-tombstone": [
        *((b"%d" % id, dump({"vector": point})) for id, point in POINTS.items()),
        (b"5", None),
    ],
    "debezium": _debezium(dump),
    "connect-wrapped": _debezium(
        lambda payload: dump({"schema": {"type": "struct", "fields": []}, "payload": payload})
    ),
    "schema-registry": _debezium(lambda payload: b"\0\0\0\0\x2a" + dump(payload)),
}
