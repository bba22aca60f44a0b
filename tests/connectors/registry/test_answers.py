"""What registries answer when they give no schema, and who they let in."""

import json
import time
from threading import Timer

import click
import pytest
import trustme

from benchmarks.harness.processes import free_port
from connectors.endpoint import MAX_ANSWER_BYTES, Tls, Unavailable, basic
from connectors.messages.event import BadEvent, InputError
from connectors.registry import client
from stream.commands.shared.connection import registry_options, to_registry
from tests.connectors.reading import data
from tests.connectors.registry.decoding import frame, framed, message, outcomes, reader
from tests.connectors.registry.samples import FLOATS, record
from tests.connectors.servers import Issuer, StandInRegistry

ITEM = record("Item", id="string", vector=FLOATS)
BODY = b"\2a\2\0\0\x80\x3f\0"  # id a, and the vector [1]
GUID = b"\1" + bytes(range(16))
MISS = 404, {"error_code": 40403}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(client, "GRACE", 0)
    with StandInRegistry() as server:
        server.good = message(framed(server, ITEM, BODY))
        yield server


def ids(registry, messages, **options):
    results = outcomes(registry, messages, **options)
    return [None if isinstance(result, BadEvent) else result.id for result in results]


@pytest.mark.parametrize(
    "answer",
    [
        MISS,
        (404, {"detail": "Not Found"}),
        (403, {"error_code": 403}),
        (401, {}),
        (400, {}),
        (302, {}),
        (500, {"error_code": 50001}),
        (503, {}),
        (200, "<html>"),
        (200, {"schema": "x" * MAX_ANSWER_BYTES}),
    ],
    ids=lambda answer: str(answer)[:30],
)
def test_no_answer_about_one_schema_holds_up_the_others(server, answer):
    server.quirk = lambda path, query: ("guids" in path or path.endswith("/99")) and answer
    registry = reader(server.url)
    for garbage in message(GUID), message(frame(99)):
        assert ids(reader(server.url), [garbage]) == [None]  # though nothing has worked yet
        assert ids(registry, [garbage, server.good]) == [None, "a"]


@pytest.mark.parametrize("status", [403, 404])
def test_a_registry_that_lists_no_subjects_is_known_by_a_schema(server, status):
    server.quirk = lambda path, query: not path.endswith("ids/1") and (status, {})
    assert ids(reader(server.url), [message(GUID), server.good]) == [None, "a"]
    second = message(framed(server, ITEM | {"name": "Second"}, BODY))
    server.quirk = lambda path, query: not path.endswith("ids/2") and (403, {})
    registry = reader(server.url)
    assert ids(registry, [second]) == ["a"]
    assert "unknown or forbidden" in str(outcomes(registry, [message(frame(99))])[0])


@pytest.mark.parametrize("status", [404, 429, 500, 503])
def test_a_fault_of_the_whole_registry_is_waited_for(server, status):
    registry = reader(server.url)
    assert ids(registry, [server.good]) == ["a"]
    new = message(framed(server, ITEM | {"name": "New"}, BODY))
    server.quirk = lambda path, query: (status, {})
    waiting = []

    def recover(error):
        waiting.append(registry.waiting)
        server.quirk = lambda path, query: None

    assert ids(registry, [new], tell=recover) == ["a"]
    assert (waiting, registry.waiting) == ([1], 0)


def test_another_server_is_tried(server):
    with StandInRegistry() as other:
        other.down = True
        for url in other.url, f"http://127.0.0.1:{free_port()}":
            with pytest.raises(Unavailable):
                ids(reader(url), [server.good])
            assert ids(reader(url, server.url), [server.good]) == ["a"]


@pytest.mark.parametrize("answer", [(404, "<html>"), (200, "<html>"), (302, {})])
def test_a_server_that_is_no_registry_needs_a_person(server, answer):
    server.quirk = lambda path, query: answer
    with pytest.raises(InputError, match=f"status {answer[0]}, and no subjects"):
        ids(reader(server.url), [server.good])
    assert "/elsewhere" not in server.requests


@pytest.mark.parametrize("answer", [MISS, (403, {}), (500, {})])
def test_a_miss_that_passes_refuses_nothing(server, monkeypatch, answer):
    monkeypatch.setattr(client, "GRACE", 60)
    server.quirk = lambda path, query: "/ids/" in path and answer
    Timer(0.2, setattr, [server, "quirk", lambda path, query: None]).start()
    assert ids(reader(server.url), [server.good] * 24) == ["a"] * 24


def test_a_lasting_miss_holds_up_one_batch_and_is_asked_for_in_each(server, monkeypatch):
    monkeypatch.setattr(client, "GRACE", 0.3)
    registry = reader(server.url)
    early = message(frame(2, BODY))
    began = time.monotonic()
    assert ids(registry, [early]) == [None] and time.monotonic() - began >= 0.3
    server.requests.clear()
    assert ids(registry, [early] * 9) == [None] * 9
    assert server.requests.count("/schemas/ids/2") == 1
    assert framed(server, ITEM | {"name": "New"}, BODY) == early.value
    assert ids(registry, [early]) == ["a"]


def test_a_key_is_looked_up_only_if_it_gives_the_id(server):
    registry = reader(server.url)
    keys = [(1769851800000 << at).to_bytes(8) for at in range(9)] + [GUID + b"hash"]
    assert ids(registry, [server.good._replace(key=key) for key in keys]) == ["a"] * 10
    assert len(server.requests) == 1
    bare = framed(server, record("Bare", vector=FLOATS), BODY[2:])
    assert ids(registry, [message(bare, framed(server, "string", b"\2k"))]) == ["k"]
    assert "see --key-type" in str(outcomes(registry, [message(None, keys[0])])[0])


@pytest.mark.parametrize("is_schema", [True, False])
def test_what_many_keys_name_is_asked_for_once(server, is_schema):
    key = framed(server, "int", b"\2") if is_schema else frame(2, b"\2")
    registry = reader(server.url)
    for _ in range(3):
        assert ids(registry, [server.good._replace(key=key)] * 200) == ["a"] * 200
    assert server.requests.count("/schemas/ids/2?subject=items-key") == 1


def test_an_id_means_the_schema_of_its_topics_context(server):
    def schema(name, **rest):
        return 200, {"schema": json.dumps(record("R", id="string", vector=FLOATS, **name)), **rest}

    def contexts(path, query):
        match path, query.get("subject"):
            case "/schemas/ids/1", ["linked-value"]:
                references = [{"name": "Size", "subject": "size", "version": 1}]
                return schema({"size": "Size"}, subject=":.far:linked-value", references=references)
            case "/subjects/%3A.far%3Asize/versions/1", _:
                return 200, {"schema": json.dumps(record("Size", far="int"))}
            case "/schemas/ids/1", ["strict-value"]:
                return MISS

    server.quirk = contexts
    messages = [server.good, message(frame(1, BODY + b"\4"), topic="linked")]
    messages.append(server.good._replace(topic="strict"))
    results = outcomes(reader(server.url), messages)
    assert [event.data and data(event) for event in results] == [None, {"size": {"far": 2}}, None]


def test_a_password_and_mutual_tls(tmp_path):
    ca, files = trustme.CA(), [str(tmp_path / name) for name in ("ca.pem", "client.pem")]
    ca.cert_pem.write_to_path(files[0])
    ca.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(files[1])
    with StandInRegistry(("app", "pony"), ca.issue_cert("127.0.0.1"), ca) as server:
        good, tls = [message(framed(server, ITEM, BODY))], Tls("--registry", *files)
        assert ids(reader(server.url, tls=tls, headers=basic("app", "pony")), good) == ["a"]
        with pytest.raises(InputError, match=r"status 401.*ICT_REGISTRY_PASSWORD"):
            ids(reader(server.url, tls=tls, headers=basic("app", "horse")), good)
        with pytest.raises(InputError, match=r"not trusted.*--registry-ca"):
            ids(reader(server.url), good)


def from_options(server, options=""):
    command = click.command()(registry_options(lambda **values: to_registry(values)))
    return command(["--schema-registry", server.url, *options.split()], standalone_mode=False)


def test_a_registrys_token_is_replaced_when_it_is_refused(server, monkeypatch):
    monkeypatch.setenv("ICT_REGISTRY_PASSWORD", "pony")
    with Issuer(("app", "pony")) as issuer:
        options = f"--registry-oauth-url {issuer.url} --registry-username app"
        extras = "--registry-oauth-audience schemas --registry-headers target-sr-cluster=lsrc-1"
        server.tokens = issuer.valid
        registry = from_options(server, f"{options} {extras}")
        assert ids(registry, [server.good]) == ["a"]
        assert issuer.forms == [{"grant_type": "client_credentials", "audience": "schemas"}]
        assert server.headers["target-sr-cluster"] == "lsrc-1"
        issuer.valid.clear()
        assert ids(registry, [server.good._replace(topic="second")]) == ["a"]
        server.tokens = []
        with pytest.raises(Unavailable, match="status 401"):
            ids(registry, [server.good._replace(topic="third")])
        assert len(issuer.forms) == 2
        with pytest.raises(InputError, match="refuses access"):
            ids(from_options(server, options), [server.good])


def token():
    return "fixed"


def test_a_fixed_token_or_a_function(server, monkeypatch):
    server.tokens = ["fixed"]
    function = f"--registry-oauth-function {__name__}:token"
    assert ids(from_options(server, function), [server.good]) == ["a"]
    monkeypatch.setenv("ICT_REGISTRY_TOKEN", "fixed\n")
    assert ids(from_options(server), [server.good]) == ["a"]
    with pytest.raises(click.UsageError, match="only one of"):
        from_options(server, function)
