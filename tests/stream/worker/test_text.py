"""A worker that embeds, with the real default model on a real broker."""

import json

import msgpack
import pytest

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import ict, until
from connectors.messages.event import MAX_DATA_BYTES
from connectors.text import DEFAULT_MODEL
from stream.worker.texts import BATCH
from tests.connectors.forms import change
from tests.connectors.servers import StandInRegistry
from tests.connectors.text.models import model_folder

OPTIONS = ("--text-field", "text", "--metric", "cosine", "--k", 20)
TEXTS = [
    "The central bank raises interest rates",
    "Late goal wins the football match \ud83c",
    f'<img src="https://example.org/{"a/" * 300}b.jpg"><p>Museum returns bronze statues</p>',
    f'<img src="https://example.org/{"a/" * 300}b.jpg"><p>Rail workers strike</p>',
    "A new vaccine is approved for children. " * 2100,
    "ฝนตกหนักทั่วกรุงเทพ",
    "暴雨袭击沿海城镇",
    "Storm closes the harbour",
]


def messages(articles):
    return [(str(article["id"]), json.dumps(article)) for article in articles]


def articles(texts):
    return [{"id": id, "text": text} for id, text in enumerate(texts)]


def test_each_text_is_embedded_once_and_gives_the_set_of_a_replay(group):
    group.create(3)
    good = [*articles(TEXTS), {"op": "remove", "id": 7}]
    bad = [{"id": "a"}, {"id": "b", "text": '<img src="a.jpg">'}]
    # Most messages come to another shard than their own.
    group.send(messages(good + bad), places=[0] * len(good + bad))
    worker = group.worker(*OPTIONS)
    assert group.members() == set("0123456")
    assert worker.metric('ict_events_total{outcome="forwarded"}') > 0
    assert worker.metric("ict_embedded_total") == len(TEXTS)
    errors = {key: headers["ict-error"] for key, _, headers in group.dead_letters()}
    assert errors.keys() == {b"a", b"b"}
    assert errors[b"a"] == "no text to embed" and "markup, but no text" in errors[b"b"]
    events = [line["event"] for line in worker.lines()]
    assert sum("--model" in event for event in events) == 1
    assert sum("texts are cut" in event for event in events) == 1

    last = group.notifications()[-1]
    replay = ict("replay", "-", *OPTIONS, input="\n".join(map(json.dumps, good)))
    assert "--model" in replay.stderr and "texts are cut" in replay.stderr
    replayed = json.loads(replay.stdout.splitlines()[-1])
    assert last["diversity"] == pytest.approx(replayed["diversity"], abs=1e-5)
    data = {item["id"]: item["data"] for item in last["items"]}
    assert data == {item["id"]: item["data"] for item in replayed["items"]}
    assert data["2"]["text"] == TEXTS[2]
    assert MAX_DATA_BYTES / 2 < len(msgpack.packb(data["4"])) <= MAX_DATA_BYTES

    worker.stop()
    group.send([remove(0), {"id": "new", "text": "A comet passes the Earth"}])
    successor = group.worker(*OPTIONS)
    assert group.members() == {"new", *"123456"}
    assert successor.metric("ict_embedded_total") == 1


def test_texts_come_in_any_form_of_message(group):
    group.create(2)
    schema = {"type": "record", "name": "Article", "fields": [{"name": "text", "type": "string"}]}
    row = {"id": "row", "text": TEXTS[0], "views": 1}
    unchanged = row | {"text": "__debezium_unavailable_value", "views": 2}
    with StandInRegistry() as registry:
        key = registry.avro({"type": "string"}, "avro", key=True)
        sent = [
            (key, registry.avro(schema, {"text": TEXTS[-1]})),
            ("row", json.dumps(change("c", None, row))),
            ("row", json.dumps(change("u", None, unchanged, 1))),
            add("produced", [1] * 384),
        ]
        group.send(sent)
        worker = group.worker(*OPTIONS, "--schema-registry", registry.url)
        assert group.members() == {"avro", "row", "produced"}
    data = {item["id"]: item.get("data") for item in group.notifications()[-1]["items"]}
    assert data["row"]["views"] == 2
    assert worker.metric("ict_embedded_total") == 2


def test_a_backlog_of_text_costs_no_heartbeat_transaction_or_probe(group):
    """Its first batch takes seconds, as long as a session may be silent."""
    group.create(1)
    texts = [f"Report {number}: " + "the storm goes on, " * 20 for number in range(BATCH + 9)]
    group.send(messages(articles(texts)))
    worker = group.worker(*OPTIONS).ready()

    def done():
        assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
        return worker.metric("ict_items") == len(texts)

    until(done, "the backlog", 300)
    assert worker.metric("ict_embedded_total") == len(texts)
    assert worker.metric('ict_batch_seconds_count{role="shard"}') > 1
    assert worker.metric("ict_retries_total") == 0
    assert len(worker.logged("assigned")) == 1


def test_a_group_keeps_its_model(group, tmp_path):
    group.create(1)
    group.worker("--metric", "cosine").ready().stop()
    assert "cannot be loaded" in group.worker(*OPTIONS, "--model", tmp_path).refusal()
    first = group.worker(*OPTIONS).ready()
    assert first.logged("the group now embeds")
    first.stop()

    others = {
        "1_Pooling/config.json": {"pooling_mode": "cls"},
        "sentence_bert_config.json": {"max_seq_length": 128},
    }
    for number, (name, content) in enumerate(others.items()):
        other = model_folder(tmp_path / str(number), {name: content})
        line = group.worker(*OPTIONS, "--model", other).refusal()
        assert f"embeds with --model {DEFAULT_MODEL}" in line and "new --group" in line
    assert "pass --text-field" in group.worker("--metric", "cosine").refusal()
    group.worker(*OPTIONS, "--model", model_folder(tmp_path / "same")).ready()
