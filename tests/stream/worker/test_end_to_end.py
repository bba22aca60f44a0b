"""Events in through a real broker and real workers, and sets out."""

import asyncio
import json
import subprocess

import msgpack
import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import ROOT, ict, until
from connectors.kafka import Cluster, Connection, Reader
from connectors.messages import notification
from stream.commands.main import ict as cli
from tests.connectors.forms import FORMS
from tests.connectors.servers import StandInRegistry
from tests.ict.reference import diversity, gmm

CORNERS = [add("a", [0, 0]), add("b", [10, 0]), add("c", [0, 10]), add("d", [1, 1])]


def test_two_workers_publish_one_sequence_as_diverse_as_greedy(group):
    group.create(4)
    workers = [group.worker("--k", 10, "--metric", "cosine") for _ in range(2)]
    random = np.random.default_rng(0)
    vectors = (random.normal(size=(6000, 12)) @ random.normal(size=(12, 96))).astype("f4")
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    until(lambda: [w.metric('ict_tasks{state="running"}') for w in workers] == [4, 4], "a split")
    group.send(add(row, vector) for row, vector in enumerate(vectors))
    live = set(range(len(vectors)))
    for _ in range(3):
        members = sorted(map(int, group.members()))
        last, rest = group.notifications()[-1], vectors[sorted(live)]
        assert len(members) == 10 and set(members) <= live
        assert last["diversity"] == pytest.approx(diversity("cosine", vectors[members]), rel=1e-5)
        assert last["upper_bound"] >= last["diversity"]
        assert last["diversity"] >= 0.9 * diversity("cosine", rest[gmm(rest, 10)])
        group.send(remove(id) for id in members)
        live -= set(members)
    assert all(worker.metric('ict_events_total{outcome="added"}') for worker in workers)
    assert not any(worker.metric('ict_events_total{outcome="forwarded"}') for worker in workers)


async def test_our_own_reader_gets_msgpack_notifications(group):
    group.create(1)
    group.send(CORNERS)
    group.worker("--k", 3, "--format", "msgpack")
    await asyncio.to_thread(group.settle)
    connection = Connection(group.address)
    async with Cluster.open(connection) as cluster, Reader.open(connection) as reader:
        starts = await reader.starts(await cluster.partitions([group.sets]))
        batches = reader.read(starts, await reader.ends(starts))
        (record,) = [record async for batch in batches for record in batch]
    assert msgpack.unpackb(record.value) == notification.decode(record.value)
    assert (record.key, msgpack.unpackb(record.value)["diversity"]) == (b"default", 10)


@pytest.mark.parametrize(("partitions", "names"), [(1, list(FORMS)), (3, ["debezium"])])
def test_every_message_form_works_on_a_topic(group, partitions, names):
    group.create(partitions)
    group.worker("--k", 3)
    for name in names:
        group.send(FORMS[name])
        assert group.members() == {"1", "2", "3"}, name
        assert group.notifications()[-1]["diversity"] == 10, name
        group.send((str(id), None) for id in range(1, 5))  # tombstones, and commits go past them
        assert group.members() == set(), name
    assert group.dead_letters() == []


def test_a_worker_waits_for_its_registry_and_forwards_a_schema_in_a_header(group):
    fields = [{"name": "vector", "type": {"type": "array", "items": "float"}}]
    schema = {"type": "record", "name": "Item", "fields": fields}
    group.create(2)
    with StandInRegistry() as registry:
        headers = []
        keys = [
            registry.avro({"type": "string"}, id, headers, key=True) for id in "adfg"
        ]  # a is shard 0's
        values = [registry.avro(schema, {"vector": [at, 0]}, headers) for at in range(4)]
        headers = list(dict(headers).items())
        registry.down = True
        options = "--schema-registry", registry.url
        worker = group.worker(*options).ready()
        group.send([*zip(keys, values, strict=True), (keys[0], b"?")], partition=0, headers=headers)
        until(lambda: worker.logged("waiting for the schema registry"), "a word about it")
        group.send([add("h", [9, 9])])  # the other shard goes on
        until(lambda: group.notifications(), "a set")
        assert worker.get("/healthz")[0] == 200
        assert worker.get("/readyz") == (503, "no answer from the schema registry\n")
        until(lambda: worker.metric("ict_registry_waits") == 1, "the metric")
        registry.down = False
        worker.ready()
        assert group.members() == set("adfgh") and len(worker.logged("restored")) == 4
        assert worker.metric('ict_events_total{outcome="forwarded"}') == 3
        (letter,) = group.records(f"{group.group}.dead-letter")
        assert letter.value() == b"?" and set(headers) < set(letter.headers())

        command = ["evaluate", "--topic", group.topic, "--bootstrap", group.address, "--json"]
        evaluated = CliRunner().invoke(cli, [*command, *options])
        assert json.loads(evaluated.stdout)["events"] == 5 and "do not fit" in evaluated.stderr

        late = registry.avro(schema | {"name": "Late"}, {"vector": [5, 5]})
        registry.down = True
        group.send([(b"late", late)])
        until(lambda: len(worker.logged("waiting for the schema registry")) > 1, "a second wait")
        worker.stop()
        assert sum(group.committed()[group.topic, at] for at in (0, 1)) == 6


def test_bad_messages_become_dead_letters_and_the_stream_goes_on(group):
    group.create(1)
    deep = b'{"id": "z", "vector": [1, 2], "data": ' + b"[" * 99 + b"]" * 99 + b"}"
    bad = [
        (b"k", b"\xff\xfe not a message", "format"),
        (None, None, "id"),
        (b"a", msgpack.packb(add("a", [np.nan, 0])), "vector"),
        (b"a", msgpack.packb(add("a", [1, 2, 3])), "dimension"),
        (b"z", deep, "limit"),
        (b"z", msgpack.packb(add("z", [5, 5], data="x" * 70_000)), "limit"),
        (b"z", msgpack.packb(add("z", np.ones(20_000))), "limit"),
        (b"z" * 20_000, msgpack.packb(add("z", [5, 5])), "limit"),
    ]
    group.send([*CORNERS, *[(key, value) for key, value, _ in bad], add("e", [50, 50])])
    worker = group.worker("--k", 4)
    assert group.members() == {"a", "b", "c", "e"}
    letters = sorted(group.dead_letters(), key=lambda letter: int(letter[2]["ict-offset"]))
    assert [(key, value, facts["ict-cause"]) for key, value, facts in letters] == bad
    assert [facts["ict-offset"] for *_, facts in letters] == [str(at) for at in range(4, 12)]
    assert {(f["ict-topic"], f["ict-partition"]) for *_, f in letters} == {(group.topic, "0")}
    assert "NaN" in letters[2][2]["ict-error"]
    assert worker.metric('ict_dead_letters_total{cause="limit"}') == 4


def test_a_message_too_large_for_one_dead_letter_arrives_in_parts(group):
    group.create(1, **{"max.message.bytes": "5000000"})
    value = np.random.default_rng(0).bytes(2_500_000)
    group.send([(b"key", value)], config={"message.max.bytes": 5_000_000})
    group.worker()
    letters = group.dead_letters()
    assert [facts["ict-part"] for *_, facts in letters] == ["1/3", "2/3", "3/3"]
    assert b"".join(part for _, part, _ in letters) == b"key" + value


def test_a_stray_vector_that_comes_first_locks_nothing_out(group):
    group.create(2)
    stray = add("stray", [1, 2, 3])
    group.send([stray])
    worker = group.worker("--k", 3)
    assert group.members() == {"stray"}
    worker.kill()
    group.send(add(at, [at, at % 5]) for at in range(40))
    group.worker("--k", 3)
    assert len(group.members() - {"stray"}) == 3
    ((_, value, facts),) = group.dead_letters()
    assert (value, facts["ict-cause"]) == (msgpack.packb(stray), "dimension")


def test_a_hundred_members_of_3072_dimensions_fit_the_default_limits(group):
    group.create(2)
    vectors = np.random.default_rng(0).normal(size=(600, 3072))
    group.send(add(at, vector, data="x" * 12_000) for at, vector in enumerate(vectors))
    group.worker("--k", 100, "--metric", "cosine")
    assert len(group.members()) == 100
    assert max(len(record.value()) for record in group.records(group.sets)) <= 900_000
    items = group.notifications()[-1]["items"]
    assert 0 < sum(item.get("data_omitted", False) for item in items) < 50


def test_every_compression_codec(group):
    group.create(2)
    codecs = ["none", "gzip", "snappy", "lz4", "zstd"]
    for at, codec in enumerate(codecs):
        group.send([add(codec, [at, 0], data="ab" * 900)], config={"compression.type": codec})
    group.worker()
    assert group.members() == set(codecs)


def test_produce_watch_and_the_java_console_consumer(group, tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text(
        "".join(f'{{"id": {at}, "vector": [{at}, 0], "data": "é"}}\n' for at in range(9))
    )
    where = ["--bootstrap", group.address]
    sent = ict("produce", log, *where, "--topic", group.topic, "--partitions", 3)
    assert (sent.returncode, sent.stderr) == (0, f"sent 9 events to {group.topic}\n")
    group.inputs.append(group.topic)
    group.worker()
    assert group.members() == set("012345678")
    notes = group.notifications()

    watched = ict("watch", *where, "--notifications", group.sets, "--once")
    assert [json.loads(line) for line in watched.stdout.splitlines()] == notes
    jars = subprocess.check_output([ROOT / "deploy/kafka/jars"], text=True).strip()
    java = ["java", "-cp", f"{jars}/*", "org.apache.kafka.tools.consumer.ConsoleConsumer"]
    java += ["--bootstrap-server", group.address, "--topic", group.sets, "--from-beginning"]
    java += ["--isolation-level", "read_committed", "--max-messages", str(len(notes))]
    lines = subprocess.check_output(java, timeout=120).splitlines()
    assert [json.loads(line) for line in lines if line.startswith(b"{")] == notes
