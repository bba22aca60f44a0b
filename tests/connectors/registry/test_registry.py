"""Messages from Confluent's own serializers, with a stand-in for the registry's server."""

import io
import random
import tempfile
from uuid import UUID

import fastavro
import pytest

from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent, Event, InputError
from connectors.registry import client
from tests.connectors.forms import START_MS
from tests.connectors.fuzzing import check, damage
from tests.connectors.reading import data, vector
from tests.connectors.registry.decoding import decode, frame, framed, message, outcomes, reader
from tests.connectors.registry.samples import (
    CONNECT,
    CONNECT_ROW,
    FLOATS,
    NOON,
    PLAIN_CONNECT,
    TEXT_DATA,
    WRITERS,
    Item,
    Plain,
    protobuf,
    protobuf_as_text,
    record,
)
from tests.connectors.servers import StandInRegistry


@pytest.fixture(scope="module")
def server():
    with StandInRegistry() as server:
        server.reader = reader(server.url)
        yield server


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(client, "GRACE", 0)


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize("write", WRITERS)
def test_references_and_logical_types(server, write, in_header):
    headers = [] if in_header else None
    value = write(server, headers)
    event = decode(server, value, headers=headers)
    assert (event.id, vector(event)) == (str(UUID(int=7)), [1.5, -2])
    assert (event.ts, event.score) == (NOON.timestamp(), -1.25)
    source = {"name": "a", "day": "2026-01-05"}
    assert data(event) == {"source": source, "copy": None, "views": 2**60 + 1}
    asked = len(server.requests)
    assert decode(server, value, headers=headers) == event and len(server.requests) == asked


def test_each_message_is_read_by_its_own_version_of_the_schema(server):
    old = server.avro(
        record("V", id="int", vector=FLOATS, gone="int"), {"id": 1, "vector": [1], "gone": 2}
    )
    schema = record("V", title="string", vector={"type": "array", "items": "double"}, id="long")
    new = server.avro(schema, {"id": 1, "vector": [0.1], "title": "t"})
    events = [decode(server, value) for value in (old, new, old)]
    assert [data(event) for event in events] == [{"gone": 2}, {"title": "t"}, {"gone": 2}]
    assert [vector(event) for event in events] == [[1], [0.1], [1]]


@pytest.mark.parametrize("in_header", [False, True])
def test_keys_with_a_schema(server, in_header):
    pair = record("Key", user="string", article="long")
    for write, name, id in [
        (lambda h: server.avro({"type": "long"}, 2**40, h, key=True), None, str(2**40)),
        (lambda h: server.avro(pair, {"user": "u", "article": 3}, h, True), "user,article", "u,3"),
        (lambda h: protobuf(server, h, Plain(id="p"), key=True), None, "p"),
    ]:
        headers = [] if in_header else None
        assert decode(server, None, write(headers), headers, id=name) == Event(
            "remove", id, ts=5, stamped=True
        )


def test_a_long_key_is_not_taken_for_a_schema(server):
    assert decode(server, None, (2**24 + 5).to_bytes(8), key_type="long").id == str(2**24 + 5)


def test_what_protobuf_leaves_unset_is_no_value_in_a_role_and_zero_in_data(server):
    event = decode(server, protobuf(server, message=Plain(vector=[1], tags={"a": 1})), b"k")
    assert (event.op, event.id, event.ts) == ("add", "k", 5)
    assert data(event) == {"count": 0, "tags": {"a": "REMOVE"}}
    assert decode(server, protobuf(server, message=Plain(id="a", op="update"))).op == "update"


def test_debezium_in_avro(server):
    variable = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    micros = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    row = record("Value", id="int", embedding=["null", FLOATS], score=variable, ts=micros)
    schema = record("Envelope", before=["null", row], after=["null", "Value"], op="string")
    after = {"id": 1, "embedding": None, "score": {"scale": 1, "value": b"\x5f"}, "ts": START_MS}
    event = decode(server, server.avro(schema, {"before": None, "after": after, "op": "u"}))
    assert (event.op, event.score, event.ts) == ("update", 9.5, START_MS / 1e6)


def test_what_cannot_be_read_is_a_bad_message(server, monkeypatch):
    monkeypatch.setattr(client, "MAX_REFERENCES", 2)
    chain = record("Chain", next=["null", "Chain"])
    nothing = {"type": "array", "items": record("Nothing", no="null")}
    many = [{"name": str(at), "subject": "x", "version": 1} for at in range(3)]
    for value, headers, expected in [
        (framed(server, "int", b"\2\2"), (), "1 bytes are left over"),
        (framed(server, "string", b"\xfe\xff\xff\xff\xff\x7f"), (), "do not fit schema"),
        (framed(server, chain, b"\2" * 800_000), (), "nested too deeply"),
        (framed(server, nothing, b"\xfe\xff\xff\xff\x7f"), (), "an array of nothing"),
        (framed(server, "int", bytes(MAX_MESSAGE_BYTES)), (), "the limit is"),
        (framed(server, "int", references=many), (), "more than 2 references"),
        (framed(server, {"type": "nonsense"}), (), "cannot be used as 'AVRO'"),
        (b"\0\0\1\0\0\2", (), "schema 65536 is unknown"),
        (b"\2", [("__value_schema_id", b"?")], "which is no schema id"),
    ]:
        with pytest.raises(BadEvent, match=expected):
            decode(server, value, headers=headers)


def test_damaged_messages_give_an_event_or_a_named_error(server):
    rng, samples = random.Random(1), [write(server) for write in WRITERS]
    damaged = [message(raw[:5] + damage(rng, raw[5:])) for raw in rng.choices(samples, k=1500)]
    seen = set(map(check, outcomes(server.reader, damaged)))
    assert seen >= {"add", "format"}


def test_a_schema_that_java_writes_and_fastavro_would_refuse(server):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, PLAIN_CONNECT, CONNECT_ROW)
    event = decode(server, framed(server, CONNECT, body.getvalue()))
    assert (event.id, vector(event)) == ("1", [2])
    assert data(event) == {"price": 12.5, "round": 1200, "flag": 1, "day": 2**31 - 1, "none": []}


def test_unused_oddities_of_protobuf_and_json_schema_refuse_nothing(server):
    far = Item(id="a", vector=[1], source={"name": "s"}, ts={"seconds": 2**60})
    event = decode(server, protobuf(server, message=far), time="views")
    assert data(event)["ts"] == {"seconds": 2**60, "nanos": 0}
    day = {"title": "org.apache.kafka.connect.data.Date"}
    odd = {"any": {"oneOf": [True, {}]}, "day": {"$ref": "#/anyOf/0"}, "name": {"title": 5}}
    raw = b'{"id": "a", "vector": [1], "any": 1, "day": 1, "name": "n"}'
    schema = {"properties": odd, "anyOf": [day]}
    event = decode(server, framed(server, schema, raw, schemaType="JSON"))
    assert data(event) == {"any": 1, "day": "1970-01-02", "name": "n"}


@pytest.mark.parametrize("serialized", [(500, {}), (200, {"schema": "AAAA"})])
def test_protobuf_is_compiled_from_its_text(serialized):
    with StandInRegistry() as server:
        server.quirk = lambda path, query: "format" in query and serialized
        server.reader = reader(server.url)
        event = decode(server, protobuf_as_text(server))
    assert (event.id, vector(event), event.ts) == ("a", [1.5, -2], NOON.timestamp())
    assert data(event) == TEXT_DATA


def test_protobuf_as_connects_converter_writes_it(server):
    text = """syntax = "proto3";
        import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        message Row {
            int32 id = 1 [(confluent.field_meta) = {params: [{key: "type", value: "int16"}]}];
            repeated float vector = 2;
            confluent.type.Decimal score = 4;
        }"""
    id = server.register("row", {"schema": text, "schemaType": "PROTOBUF"})["id"]
    rest = Item(vector=[1], score={"value": b"\x83", "scale": 2}).SerializeToString()
    event = decode(server, frame(id, b"\0\x08\7" + rest))
    assert (event.id, vector(event), event.score) == ("7", [1], -1.25)


def test_protobuf_that_does_not_compile_is_refused_with_the_compilers_words(server, tmp_path):
    outside = tmp_path / "outside.proto"
    server.register("odd", {"schema": "message B {};", "schemaType": "PROTOBUF"})
    references = [{"name": str(outside), "subject": "odd", "version": 1}]
    text = 'syntax = "proto3"; message A { Lost a = 1; }'
    schema = {"schema": text, "schemaType": "PROTOBUF", "references": references}
    with pytest.raises(BadEvent, match=r"cannot be used as 'PROTOBUF'.*Lost"):
        decode(server, frame(server.register("x", schema)["id"], b"\0"))
    assert not outside.exists()


def test_without_a_temporary_folder_protobuf_needs_the_registrys_descriptors(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/nonexistent")
    with StandInRegistry() as server:
        server.reader = reader(server.url)
        assert decode(server, protobuf(server)).score == -1.25
        with pytest.raises(InputError, match="TMPDIR"):
            decode(server, protobuf_as_text(server))
