"""What a release has stored opens in every later one. The samples never change."""

import base64
import json
from collections import defaultdict
from pathlib import Path

import msgpack
import pytest

from benchmarks.harness.deployment import add
from benchmarks.harness.processes import ict, until
from connectors.kafka import Incoming
from connectors.messages import notification
from stream.core import summary
from stream.state import codec, merger, shard, worker
from tests.chaos.checker import stored_items
from tests.chaos.scenario import BROKEN_WORKER
from tests.golden.record import OPTIONS, RULES, START

HERE = Path(__file__).parent
SAMPLES = sorted(HERE.glob("v*.jsonl"))


def records(sample):
    found = defaultdict(list)
    for line in map(json.loads, sample.read_text().splitlines()):
        key, value = (line[part] and base64.b64decode(line[part]) for part in ("key", "value"))
        found[line["topic"]].append((line["partition"], key, value, line["headers"]))
    return found


def test_the_current_version_has_a_sample_with_every_kind_of_record():
    found = records(HERE / f"v{codec.VERSION}.jsonl")
    kinds = {
        msgpack.unpackb(key)[0]
        for topic in ("shard-state", "merger-state")
        for _, key, _, _ in found[topic]
    }
    shards = {"segment", "dead", "mark", "receipt", "resolution", "graves", "checkpoint"}
    assert kinds == shards | {"pin", "pool", "report", "candidate", "place", "told"}
    assert len(found) == 7


def test_the_sample_of_version_3_has_what_that_adds():
    found = records(HERE / "v3.jsonl")
    summaries = [one for _, _, raw, _ in found["summary"] for one in summary.decode(raw)]
    assert {one.dimension for one in summaries} == {0, 2}  # ticks, and those of pools
    assert () in [codec.unpack(raw) for _, _, raw, _ in found["forward"]]
    entries = codec.entries((key, value) for _, key, value, _ in found["shard-state"])
    checkpoints = [
        worker.Checkpoint(*values) for key, values in entries if key == worker.CHECKPOINT
    ]
    assert any(one.own for one in checkpoints)  # a delete that waits for its tombstone
    latest = dict(codec.entries((key, value) for _, key, value, _ in found["merger-state"]))
    gone = merger.PoolRecord(*latest[merger.POOL, "gone"])
    assert (gone.seq, gone.dimension, gone.members) == (2, 0, ())


def test_the_named_records_read_and_write_the_bytes_of_the_sample():
    found = records(HERE / f"v{codec.VERSION}.jsonl")
    types = {
        shard.SEGMENT: shard.SegmentRecord,
        shard.DEAD: shard.DeadRecord,
        shard.MARK: shard.MarkRecord,
        shard.RESOLUTION: shard.ResolutionRecord,
        shard.UNSETTLED: shard.UnsettledRecord,
        shard.REMOVES: shard.RemovesRecord,
        shard.PIN: shard.PinRecord,
        merger.TOLD: merger.ToldRecord,
        merger.POOL: merger.PoolRecord,
        merger.REPORT: merger.ReportRecord,
        merger.CANDIDATE: merger.CandidateRecord,
        merger.PLACE: merger.PlaceRecord,
        worker.CHECKPOINT[0]: worker.Checkpoint,
    }
    stored = [(key, value) for _, key, value, _ in found["shard-state"] + found["merger-state"]]
    named = [(key, values and types[key[0]](*values)) for key, values in codec.entries(stored)]
    assert [codec.drain({key: record})[0] for key, record in named] == stored
    segments = [record for key, record in named if key[0] == shard.SEGMENT and record]
    segment = next(one for one in segments if "7" in one.ids)
    row = segment.ids.index("7")
    assert segment.runs[0][:2] == ("default", 2)
    assert (segment.ts[row], segment.scores[row]) == (START + 7, 2)
    assert worker.Manifest(*codec.unpack(found["manifest"][0][2])).shards == 2
    assert worker.MessageRecord(*codec.unpack(found["forward"][0][2])).key == b"70"
    assert worker.MessageRecord._fields == Incoming._fields


def copy_into(group, sample):
    """All but the record that names the topics which the sample was taken from."""
    found = records(sample)
    group.create(2)
    for name in ("manifest", "shard-state", "merger-state", "summary", "forward", "notifications"):
        topic = group.sets if name == "notifications" else f"{group.group}.{name}"
        policy = "compact" if name.endswith("state") else "delete"
        group.create(1 if name == "manifest" else 2, topic, **{"cleanup.policy": policy})
        for number in {record[0] for record in found[name]}:
            pairs = [(k, v) for at, k, v, _ in found[name] if at == number and k != worker.TOPICS]
            group.send(pairs, topic, partition=number)
    group.inputs.remove(group.sets)


def test_a_migration_that_is_killed_again_and_again_loses_nothing(group):
    copy_into(group, HERE / "v1.jsonl")
    state = f"{group.group}.shard-state"
    before = stored_items(group.records(state))

    def unmigrated():
        latest = {record.key(): record.value() for record in group.records(state)}
        return sum(msgpack.unpackb(key)[0] == "item" for key, value in latest.items() if value)

    for _ in range(2):
        left = unmigrated()
        assert (
            group.worker(*OPTIONS, program=BROKEN_WORKER, BREAK="migration").process.wait(60) == 9
        )
        assert 0 < unmigrated() < left
        after = stored_items(group.records(state))
        assert {id: after[id] for id in before} == before
    group.worker("--k", 99)
    until(lambda: len(group.members()) == 23 and not unmigrated(), "the whole pool")


def test_a_version_1_group_refuses_a_stranger_and_notices_a_missing_topic(group):
    copy_into(group, HERE / "v1.jsonl")
    group.set_offsets(lambda end: 0)
    other = ["--topics", group.create(1, f"{group.group}-other"), "--notifications", "elsewhere"]
    assert "its own --group" in group.worker(*other).refusal()
    group.delete(f"{group.group}.merger-state")
    assert "merger-state' was deleted" in group.worker().refusal()


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_worker_goes_on_from_a_stored_group(group, sample):
    copy_into(group, sample)
    first = group.worker(*OPTIONS, *RULES)
    group.settle()
    assert group.notifications()[-1]["pool_size"] > 20  # and the old sequence goes on unbroken
    first.stop()

    group.send([add(0, [0, 0], ts=START)])  # older than its stored remove
    group.worker("--k", 99)
    live = {str(n): {"n": n} for n in (*range(4, 24), 60, 61, 70)}
    until(lambda: len(group.members()) > 3, "the whole pool")
    assert {item["id"]: item["data"] for item in group.notifications()[-1]["items"]} == live
    assert group.members("sparse") == {"90"}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_notifications_and_dead_letters_keep_their_fields(group, sample):
    found = records(sample)
    group.create(1)
    group.send([add("a", [0]), (b"bad", b"?")])
    group.worker(*RULES)
    ((key, value, headers),) = group.dead_letters()
    ((_, *stored, stored_headers),) = found["dead-letter"]
    assert [key, value] == stored and headers.keys() >= stored_headers.keys()
    for _, _, raw, _ in found["notifications"]:
        assert notification.decode(raw).keys() <= group.notifications()[-1].keys()


@pytest.mark.parametrize("log", ["events.jsonl", "events.msgpack"])
def test_a_stored_log_replays(log):
    last = json.loads(ict("replay", HERE / log, "--k", 5).stdout.splitlines()[-1])
    assert (last["pool"], last["ts"], last["diversity"]) == ("p", "2026-01-05T09:30:03.000Z", 5)
    assert {item["id"]: item["data"] for item in last["items"]} == {"1": {"title": "é"}, "b": None}
