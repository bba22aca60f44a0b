import pickle
import struct
import tracemalloc

import msgpack
import numpy as np
import pytest

from connectors.messages.decode import Decoder, encode
from connectors.messages.event import (
    MAX_DATA_BYTES,
    MAX_DIMENSION,
    MAX_MESSAGE_BYTES,
    MAX_NAME_BYTES,
    MAX_NESTING,
    BadEvent,
    Event,
    Fields,
)
from tests.connectors.forms import FORMS, START_MS, change, dump, float32, numpy_map
from tests.connectors.reading import LIVE, data, live, vector

decode = Decoder(Fields()).decode
ITEM = {"id": "a", "vector": [1.0, 2.0]}
NOON = 1_767_614_400.0  # of 5 January 2026
both_formats = pytest.mark.parametrize("pack", [dump, msgpack.packb], ids=["json", "msgpack"])


def refusal(value, key=None, decode=decode):
    with pytest.raises(BadEvent) as caught:
        decode(value, key)
    return f"{caught.value.cause}: {caught.value}"


def nested(levels):
    return [nested(levels - 1)] if levels else 0


@pytest.mark.parametrize("form", FORMS)
def test_every_form_ends_on_the_same_items(form):
    assert live(decode(value, key) for key, value in FORMS[form]) == LIVE


@both_formats
def test_every_field(pack):
    message = {"op": "add", "id": 7, "vector": [1, 2.5], "pool": 3, "ts": NOON, "score": -2}
    assert decode(pack(message | {"data": {"a": [None]}}), b"other", 5.0) == Event(
        "add", "7", struct.pack("<2d", 1, 2.5), 8, "3", NOON, -2.0, msgpack.packb({"a": [None]})
    )


def test_the_key_and_the_timestamp_are_the_defaults():
    event = decode(b'{"vector": [1]}', b"007", 5.0)
    assert (event.op, event.id, event.pool, event.ts) == ("add", "007", "default", 5.0)


def test_unused_fields_are_the_data_unless_the_message_has_its_own():
    assert data(decode(dump(ITEM | {"title": "t"}))) == {"title": "t"}
    assert data(decode(dump(ITEM | {"title": "t", "data": [1]}))) == [1]


def test_named_fields_in_any_letter_case():
    fields = Fields("sku", ("lat", "lon"), "seen", "shop", "stars")
    message = {"SKU": "s", "id": 1, "Lon": "2", "Lat": 1, "seen": 9, "shop": "x", "stars": "4.5"}
    event = Decoder(fields).decode(dump(message))
    assert (event.id, vector(event), event.ts, event.pool) == ("s", [1, 2], 9, "x")
    assert (event.score, data(event)) == (4.5, {"id": 1})


@pytest.mark.parametrize(
    "spelled",
    [
        *("[1.5, -2]", "{1.5,-2}", "(1.5, -2)", "[ 1.5 -2. ]", "1.5,-2", "1.5 -2", "AADAPwAAAMA="),
        float32([1.5, -2]),
        numpy_map(">f4", np.array([1.5, -2], ">f4").tobytes(), [2]),
        numpy_map("<f2", np.array([1.5, -2], "<f2").tobytes(), [1, 2]),
    ],
    ids=repr,
)
def test_spellings_of_a_vector(spelled):
    assert vector(decode(msgpack.packb({"id": 1, "vector": spelled}))) == [1.5, -2]


def test_a_list_keeps_centimetres_at_millions():
    assert vector(decode(b'{"id": 1, "vector": [5400000.01]}')) == [5400000.01]


@pytest.mark.parametrize(
    "time",
    [
        *(NOON, int(NOON), int(NOON) * 10**3, int(NOON) * 10**6, int(NOON) * 10**9, str(NOON)),
        *("2026-01-05T12:00:00Z", "2026-01-05 13:00+01:00", "2026-01-05 12:00:00 UTC"),
        *("2026/1/5 12:00", "05.01.2026 12:00", "Jan 5, 2026 12:00 PM", "5-Jan-2026 12:00"),
        "Mon, 05 Jan 2026 07:00:00 -0500",
        msgpack.Timestamp(int(NOON)),
    ],
    ids=repr,
)
def test_spellings_of_a_time(time):
    assert decode(msgpack.packb({"id": 1, "vector": float32([1]), "ts": time})).ts == NOON


@pytest.mark.parametrize(
    "key",
    [
        *(b"5", b'"5"', b'{"sku": 5}', b'{"shop": 1, "id": 5}', b"Struct{id=5}"),
        b'{"schema": {"type": "int32"}, "payload": 5}',
        msgpack.packb({"id": 5}),
    ],
)
def test_a_tombstone_removes_its_key(key):
    assert decode(None, key, 3.0) == Event("remove", "5", ts=3.0, stamped=True)


def test_a_debezium_placeholder_keeps_the_vector_and_takes_the_data():
    event = decode(FORMS["debezium"][5][1])
    assert (event.op, event.id, event.vector) == ("update", "2", b"")
    assert (data(event), event.ts) == ({"title": "item 2, renamed"}, (START_MS + 6) / 1000)


def test_a_debezium_row_keeps_columns_named_op_and_data():
    row = ITEM | {"op": "delete", "data": 1, "title": "t"}
    event = decode(dump(change("c", None, row)))
    assert (event.op, data(event)) == ("add", {"op": "delete", "data": 1, "title": "t"})


def test_a_debezium_delete_has_the_time_of_the_change_not_of_the_row():
    assert decode(dump(change("d", ITEM | {"ts": 1}, None))).ts == START_MS / 1000


def test_flattened_debezium():
    assert decode(dump(ITEM | {"__deleted": "true"})) == Event("remove", "a", stamped=True)
    assert decode(dump(ITEM | {"__deleted": "false"})) == decode(dump(ITEM))


@both_formats
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"op": "upsret"}, "op: op is 'upsret'"),
        ({"id": None}, "id: id is missing"),
        ({"id": ""}, "id: id is ''"),
        ({"id": True}, "id: id is True"),
        ({"id": 1.5}, "id: id is 1.5"),
        ({"id": 2.0**60}, "id: id is 1.15"),
        ({"vector": None}, "vector: no vector"),
        ({"vector": []}, "vector: vector is empty"),
        ({"vector": [1, None]}, "vector: vector holds None"),
        ({"vector": [True]}, "vector: vector holds True"),
        ({"vector": [[1, 2]]}, "vector: vector holds [1, 2]"),
        ({"vector": "1,5"}, "vector: vector '1,5' is no list"),
        ({"vector": "[1,5 2,5]"}, "vector: a vector's element is '5 2'"),
        ({"vector": "[0.1 0.2 ... 0.9]"}, "vector: a vector's element is '...'"),
        ({"vector": "AAAA"}, "vector: vector has 3 bytes"),
        ({"pool": ["a"]}, "pool: pool is ['a']"),
        ({"score": "high"}, "score: score is 'high'"),
        ({"score": "1e999"}, "score: score is '1e999'; expected a finite"),
        ({"ts": "01/02/2026"}, "time: time '01/02/2026' is in a form that may put day or month"),
        ({"ts": "20260105"}, "time: time '20260105' may be a date or a number"),
        ({"ts": "2026-02-30"}, "time: time '2026-02-30' is no date"),
        ({"ts": "2026-01-05+02:00"}, "time: time '2026-01-05+02:00' is no date"),
        ({"ts": "2026-01-05 12:00 IST"}, "time: time '2026-01-05 12:00 IST' has the zone"),
        ({"ts": 1e30}, "time: time 1e+21 s lies outside"),
        ({"Pool": "a", "POOL": "b"}, "format: 'Pool' and 'POOL' both match"),
        (change("t", None, None), "op: Debezium op 't'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_field_is_named(pack, fault, expected):
    assert refusal(pack(ITEM | fault)).startswith(expected)


@pytest.mark.parametrize(
    ("value", "key", "expected"),
    [
        (b"", b"1", "format: message is empty"),
        (b"[1, 2]", b"1", "format: message is [1, 2]; expected a map"),
        (b'{"vector": [nan]}', b"1", "at character 13, 'nan]}'"),
        (b'{"id": "\xe9"}', None, "the text is not UTF-8"),
        (msgpack.packb(ITEM)[:-1], None, "format: broken msgpack"),
        (msgpack.packb(ITEM) * 2, None, "format: broken msgpack"),
        (b"\0\0\0\0\x2a\x02a\x04", None, "from a schema registry (schema id 42)"),
        (b"\3\0" + bytes(range(200, 216)) + b"\x02a\x04", None, "AWS Glue's schema registry"),
        (b"\3\5" + bytes(16) + b"x\x9c", None, "AWS Glue's schema registry"),
        (None, None, "id: id is missing"),
        (None, (5).to_bytes(8), "is binary"),
        (None, b'{"a": 1, "b": 2}', "holds no one id"),
    ],
)
def test_a_bad_message_is_named(value, key, expected):
    assert expected in refusal(value, key)


def test_numpy_objects_and_matrices_are_refused():
    for array, expected in [
        (numpy_map("|O", pickle.dumps([1.0]), [1]), "numpy array of '|O'"),
        (numpy_map("<f4", float32([1, 2, 3, 4]), [2, 2]), "shape [2, 2]"),
    ]:
        assert expected in refusal(msgpack.packb({"id": 1, "vector": array}))


@pytest.mark.parametrize(
    ("field", "make", "limit"),
    [
        ("vector", lambda n: bytes(4 * n), MAX_DIMENSION),
        ("vector", lambda n: [0] * n, MAX_DIMENSION),
        ("id", lambda n: "é" * n, MAX_NAME_BYTES // 2),
        ("pool", lambda n: "p" * n, MAX_NAME_BYTES),
        ("data", lambda n: "d" * n, MAX_DATA_BYTES - 3),  # msgpack's own three bytes
        ("data", nested, MAX_NESTING),
    ],
)
def test_limits_are_exact(field, make, limit):
    item = {"id": 1, "vector": float32([1])}
    assert decode(msgpack.packb(item | {field: make(limit)})).op == "add"
    assert refusal(msgpack.packb(item | {field: make(limit + 1)})).startswith("limit:")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"{" * (MAX_MESSAGE_BYTES + 1), "limit"),
        (b"\x82\xa2id\x01\xa4data" + b"\x91" * 500_000, "limit"),
        (b'{"id": 1, "vector": [1], "data": ' + b"[" * 600 + b"]" * 600 + b"}", "limit"),
        (b'{"id": 1, "vector": [1], "data": ' + b"[" * 9000 + b"]" * 9000 + b"}", "limit"),
        (b"\x82\xa2id\x01\xa6vector\xdd\xff\xff\xff\xff", "format"),
        (b"\x82\xa2id\x01\xa6vector" + b"\xdd\x00\x0c\x00\x00" * 500 + bytes(800_000), "format"),
    ],
    ids=["size", "deep msgpack", "deep json", "deeper json", "false length", "false lengths"],
)
def test_an_outsize_message_is_refused_before_it_is_built(value, cause):
    tracemalloc.start()
    try:
        assert refusal(value).startswith(cause)
        assert tracemalloc.get_traced_memory()[1] < 4 * MAX_MESSAGE_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("fields", [Fields(), Fields("sku", ("x", "y"), "time", "shop", "mag")])
@pytest.mark.parametrize(
    "event",
    [
        Event("add", "007", float32([1, 2])),
        Event("add", "é", struct.pack("<d", 0.1), 8, "news", -5.5, 0.0, msgpack.packb({1: b"x"})),
        Event("add", "a", bytes(8 * MAX_DIMENSION), 8, ts=2e11),
        Event("add", "a", struct.pack("<d", np.nan), 8),
        Event("update", "a", pool="p", ts=0.0, score=1.0, data=msgpack.packb("")),
        Event("remove", "a", ts=NOON),
    ],
    ids=["plain", "full", "late and long", "nan", "update", "remove"],
)
def test_an_encoded_event_comes_back_whatever_the_fields_are_named(event, fields):
    assert Decoder(fields).decode(encode(event), b"other") == event


def test_json_in_the_frame_of_glue_needs_no_schema():
    assert decode(b"\3\0" + bytes(range(16)) + dump(ITEM)) == decode(dump(ITEM))
