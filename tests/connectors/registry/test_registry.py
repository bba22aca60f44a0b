"""Messages from Confluent's own serializers, with a stand-in for the registry's server."""

import json
import random
from uuid import UUID

import pytest
import trustme

from benchmarks.harness.processes import free_port
from connectors.endpoint import MAX_ANSWER_BYTES, Tls, Unavailable
from connectors.messages.decode import Decoder
from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent, Event, Fields, InputError
from connectors.registry import Registry, client
from tests.connectors.forms import START_MS
from tests.connectors.fuzzing import check, damage
from tests.connectors.reading import data, vector
from tests.connectors.registry.samples import FLOATS, NOON, WRITERS, Plain, protobuf, record
from tests.connectors.servers import StandInRegistry

FIRST = b"\0\0\0\0\1"
NO_FILES = Tls("--registry")


@pytest.fixture(scope="module")
def server():
    with StandInRegistry() as server:
        server.reader = Registry([server.url], NO_FILES)
        yield server


def decode(server, value, key=None, headers=(), **fields):
    decoder = Decoder(Fields(**fields))
    ids = decoder.schema_ids(value, key, headers or ())
    decoder.schemas = {id: server.reader.fetch(id) for id in ids}
    return decoder.decode(value, key, 5.0, headers or ())


def framed(server, schema, raw=b"", **rest):
    return (
        b"\0" + server.register("x", {"schema": json.dumps(schema), **rest})["id"].to_bytes(4) + raw
    )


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
    rng, samples, seen = random.Random(1), [write(server) for write in WRITERS], set()
    for _ in range(1500):
        sample = rng.choice(samples)
        try:
            seen.add(check(decode(server, sample[:5] + damage(rng, sample[5:]))))
        except BadEvent as error:
            seen.add(check(error))
    assert seen >= {"add", "format"}


def test_an_unknown_id_is_asked_for_again(monkeypatch):
    monkeypatch.setattr(client, "_RECHECK", 0)
    with StandInRegistry() as server:
        registry = Registry([server.url], NO_FILES)
        with pytest.raises(BadEvent, match="schema 1 is unknown"):
            registry.fetch(FIRST)(b"\2")
        assert registry.fetch(framed(server, "int"))(b"\2") == 1


def test_a_registry_that_is_down_refuses_no_message_and_its_other_server_is_tried(server):
    id = framed(server, "int")
    with StandInRegistry() as other:
        other.down = True
        for url in other.url, f"http://127.0.0.1:{free_port()}":
            with pytest.raises(Unavailable):
                Registry([url], NO_FILES).fetch(id)
            assert Registry([url, server.url], NO_FILES).fetch(id)(b"\2") == 1


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ((404, "<html>"), "status 404 and no schema"),
        ((200, "<html>"), "status 200 and no schema"),
        ((302, {}), "status 302"),
        ((200, {"schema": "x" * MAX_ANSWER_BYTES}), "more than"),
        ((200, {"schema": "message A {}", "schemaType": "PROTOBUF"}), "format=serialized"),
    ],
    ids=["404", "html", "redirect", "large", "text"],
)
def test_a_server_that_is_no_registry_needs_a_person(answer, expected):
    with StandInRegistry() as server:
        server.answer = lambda path, body: answer
        with pytest.raises(InputError, match=expected):
            Registry([server.url], NO_FILES).fetch(FIRST)
        assert "/elsewhere" not in server.requests


def test_a_password_and_mutual_tls(tmp_path):
    ca, files = trustme.CA(), [str(tmp_path / name) for name in ("ca.pem", "client.pem")]
    ca.cert_pem.write_to_path(files[0])
    ca.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(files[1])
    with StandInRegistry(("app", "pony"), ca.issue_cert("127.0.0.1"), ca) as server:
        id, tls = framed(server, "int"), Tls("--registry", *files)
        assert Registry([server.url], tls, ("app", "pony")).fetch(id)(b"\2") == 1
        with pytest.raises(InputError, match=r"status 401.*ICT_REGISTRY_PASSWORD"):
            Registry([server.url], tls, ("app", "horse")).fetch(id)
        with pytest.raises(InputError, match=r"not trusted.*--registry-ca"):
            Registry([server.url], NO_FILES).fetch(id)
