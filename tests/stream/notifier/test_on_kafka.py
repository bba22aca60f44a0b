"""Real notifiers on a real broker."""

import json
import time
from datetime import UTC, datetime

import msgpack
import pytest

from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import ict, until
from connectors.partitioning import partitions_of
from connectors.text import DEFAULT_MODEL, Embedder
from tests.stream.notifier.news import HOUR, story


def told(notifiers):
    return {
        id: "".join(item["story"] for push in pushes for item in push["items"])
        for id, pushes in notifiers.sent().items()
    }


def hears(notifiers, expected):
    """Waits until all input is read and so many stories are told, which must be these."""
    notifiers.settle()
    total = sum(map(len, expected.values()))
    until(lambda: sum(map(len, told(notifiers).values())) >= total, "the pushes")
    assert told(notifiers) == expected


def test_processes_share_the_people_and_nobody_hears_a_story_twice(group, tmp_path):
    notifiers, now = Notifiers(group, 3), time.time()
    ids = [f"p{number}" for number in range(12)]
    table = "id,follow.category,per_day\n" + "".join(f"{id},b|t,3\n" for id in ids)
    (tmp_path / "people.csv").write_text(table + "x,sprot,\n")
    topic = ("--bootstrap", group.address, "--topic", notifiers.subscribers)
    assert "sent 13 subscribers" in ict("produce", tmp_path / "people.csv", *topic).stderr
    first, second = notifiers.start("--gap", "0"), notifiers.start("--gap", "0")
    until(lambda: all(one.metric("ict_subscribers") % 13 for one in (first, second)), "a share")
    notifiers.tell([story("a", 30, now), story("c", 5, now)])
    hears(notifiers, dict.fromkeys(ids, "a"))
    until(lambda: "'sprot'" in first.log() + second.log(), "the notice")

    first.kill()
    notifiers.subscribe([{"op": "seen", "id": "p0", "story": "b"}])
    notifiers.tell([story("d", 50, now, merged=["a"]), story("a", 0, now), story("b", 20, now)])
    hears(notifiers, dict.fromkeys(ids, "ab") | {"p0": "a"})
    notifiers.tell([story("e", 11, now), story("f", 10, now)])
    hears(notifiers, dict.fromkeys(ids, "abe") | {"p0": "aef"})
    notifiers.tell([story("g", 9, now)])
    until(lambda: second.metric('ict_withheld_total{reason="budget"}') == 12, "the count")
    assert second.metric('ict_pushes_total{kind="push"}') >= 24

    second.stop()
    time.sleep(0.2)  # for the last transaction's markers
    written = [f"{notifiers.group}.notifier-state", notifiers.pushes]
    before = group.offsets(written)
    lines = ict("notify", *notifiers.arguments(), "--gap", 0, "--explain", "p0").stdout
    verdicts = {line[6]: line for line in lines.splitlines() if line.startswith("story")}
    assert "got it in a push" in verdicts["d"] and verdicts["d"].endswith("as story a")
    assert "had seen it" in verdicts["b"] and "budget" in verdicts["g"] and "cold" in verdicts["c"]
    assert group.offsets(written) == before


def test_after_a_stop_it_sends_the_present_and_skips_a_late_digest(group):
    notifiers, now = Notifiers(group, 1), time.time()
    clock = {ago: f"{datetime.fromtimestamp(now - ago * HOUR, UTC):%H:%M}" for ago in (3, 0.5)}
    late, soon = ({"per_day": 0, "digest": at} for at in clock.values())
    notifiers.subscribe([{"id": "p"}, {"id": "gone"}, {"id": "late"} | late, {"id": "soon"} | soon])
    first = notifiers.start("--gap", 0)
    notifiers.settle()
    first.stop()
    # The stop has lasted five hours.
    state = f"{notifiers.group}.notifier-state"
    histories = [one for one in group.records(state) if b"history" in one.key()]
    assert len(histories) == 4
    for record in histories:
        version, id, seq, pushed, digested, told = msgpack.unpackb(record.value())
        earlier = msgpack.packb([version, id, seq, pushed, digested - 5 * HOUR, told])
        group.send([(record.key(), earlier)], state)
    cooled = story("b", 20, now - 4 * HOUR, half_life=HOUR)
    notifiers.tell([story("a", 99, now - 4 * HOUR), cooled, story("a", 0, now), story("c", 9, now)])
    notifiers.subscribe([("gone", None)])
    second = notifiers.start("--gap", 0)
    hears(notifiers, {"p": "c", "soon": "bc"})
    assert second.metric('ict_withheld_total{reason="late"}') == 1


def test_bad_messages_change_nothing_and_the_latest_counts_from_any_partition(group):
    notifiers, now = Notifiers(group, 2), time.time()
    notifiers.tell([story("a", 1, now)])
    group.send([(b"key", b"no story")], notifiers.stories)
    bad = {
        "Mars/Olympus": {"timezone": "Mars/Olympus"},
        "did you mean 'follow'": {"folow": {}},
        "dimension 2": {"like": [[1, 2]]},
        "'late'": {"quiet": "late"},
        "--model": {"like": ["cars"]},
    }
    notifiers.subscribe([{"id": "p", "follow": {"category": "t"}}])
    notifiers.subscribe({"id": "p"} | fields for fields in bad.values())
    # Each first message goes to the wrong partition, and is forwarded after the second is read.
    q, r = partitions_of(["q", "r"], 2)
    messages = [{"id": "q"}, {"op": "remove", "id": "q"}, ("r", None), {"id": "r"}]
    notifiers.subscribe(messages, places=[1 - q, q, 1 - r, r])
    process = notifiers.start("--gap", 0)
    notifiers.settle()
    notifiers.tell([story("b", 20, now), story("c", 10, now, data=[{"category": "t"}])])
    hears(notifiers, {"p": "c", "r": "bc"})
    letters = group.records(f"{notifiers.group}.dead-letter")
    for letter, (text, fields) in zip(letters, bad.items(), strict=True):
        assert text in dict(letter.headers())["ict-error"].decode()
        assert json.loads(letter.value()) == {"id": "p"} | fields
    assert "it is not JSON" in process.logged("story records are skipped")[0]["error"]


def test_a_remove_leaves_nothing_of_the_person(group):
    notifiers, within = Notifiers(group, 2), 16
    (home,) = partitions_of(["secret-id"], 2)
    person = {"id": "secret-id", "mute": {"publisher": "secret-paper"}}
    notifiers.subscribe([person, person | {"per_day": -1}], places=[1 - home, home])
    notifiers.subscribe([{"id": "stays"}])
    notifiers.tell([story("a", 30, time.time())])
    process = notifiers.start("--erase-within", within)
    hears(notifiers, {"secret-id": "a", "stays": "a"})
    own = [name for name in group.admin.list_topics().topics if f"{notifiers.group}." in name]

    def holding(text):
        records = (one for topic in own for one in group.records(topic))
        return {one.topic() for one in records if text in (one.key() or b"") + (one.value() or b"")}

    assert f"{notifiers.group}.notifier-state" in holding(b"secret")
    notifiers.subscribe([{"op": "remove", "id": "secret-id"}])
    notifiers.subscribe([{"op": "seen", "id": "secret-id", "story": "a"}])
    until(lambda: time.sleep(1) or not holding(b"secret"), "the erasure", 3 * within)
    state = f"{notifiers.group}.notifier-state"

    def graves():
        return {one.key(): one.value() for one in group.records(state) if b"grave" in one.key()}

    until(lambda: list(graves().values()) == [None], "the remove itself to be forgotten")
    assert holding(b"stays") and not process.logged("erasure is not bounded")


def test_a_liked_text_is_embedded_once_and_outlasts_the_model(group):
    notifiers, now = Notifiers(group, 1), time.time()
    notifiers.subscribe([{"id": "p", "like": ["electric cars"]}])
    first = notifiers.start("--model", DEFAULT_MODEL)
    notifiers.settle()
    first.stop()
    texts = ["Storm floods the coast", "Sales of electric cars double"]
    storm, cars = Embedder(DEFAULT_MODEL).embed(texts).tolist()
    notifiers.tell([story("a", 50, now, vector=storm), story("b", 10, now, vector=cars)])
    notifiers.start()
    hears(notifiers, {"p": "b"})


@pytest.mark.parametrize("first", ["worker", "notify"])
def test_a_worker_and_a_notifier_cannot_share_a_group(group, first):
    group.create(1)
    notifiers = Notifiers(group, 1)
    notifiers.group = group.group
    starts = [group.worker, notifiers.start][:: 1 if first == "worker" else -1]
    starts[0]().ready()
    assert "its own --group" in starts[1]().refusal()
