"""A notifier goes on from what every release has stored."""

import json
from pathlib import Path

import pytest

from connectors.messages import push
from connectors.messages.subscriber import Subscriber, to_change
from stream.core.notifier import Notifier, NotifyOptions
from stream.core.notifier.stored import Stored
from stream.state import codec, notifier, worker
from tests.golden.record_notifier import PEOPLE
from tests.golden.test_golden import records
from tests.stream.notifier.news import HOUR, story

HERE = Path(__file__).parent


def test_the_current_version_has_a_sample_with_every_kind_of_record():
    found = records(HERE / f"notifier-v{codec.VERSION}.jsonl")
    stored = [(key, value) for _, key, value, _ in found["notifier-state"]]
    types = {
        notifier.SUBSCRIBER: notifier.SubscriberRecord,
        notifier.HISTORY: notifier.HistoryRecord,
        notifier.TELLING: notifier.TellingRecord,
        notifier.GRAVE: notifier.GraveRecord,
        worker.CHECKPOINT[0]: worker.Checkpoint,
    }
    named = [(key, values and types[key[0]](*values)) for key, values in codec.entries(stored)]
    assert {key[0] for key, _ in named} == types.keys()
    assert [codec.drain({key: record})[0] for key, record in named] == stored
    people = {Subscriber(*one.settings) for key, one in named if one and key[0] == "subscriber"}
    assert people == set(map(to_change, PEOPLE[:4]))


@pytest.mark.parametrize("sample", sorted(HERE.glob("notifier-v*.jsonl")), ids=lambda at: at.stem)
def test_it_goes_on_with_the_same_budgets_and_memory(sample):
    found, sent = records(sample), []
    for partition in range(2):
        core = Notifier(NotifyOptions(digest_size=1))
        stored = Stored(core)
        own = [(key, value) for at, key, value, _ in found["notifier-state"] if at == partition]
        entries = list(codec.entries(own))
        stored.load(entry for entry in entries if entry[0] != worker.CHECKPOINT)
        stored.resume(worker.Checkpoint(*dict(entries)[worker.CHECKPOINT]).core)
        start = core.now
        data = [{"category": "t", "by": "x"}, {"category": "t"}]
        for record in (story("c", 50), story("d", 40, axis=0), story("e", 30, data=data)):
            core.take_story(record)
        while (due := max(core.next_due(), core.now)) < start + 25 * HOUR:
            core.advance(due)
            sent += [(one, round((one.ts - start) / HOUR)) for one in core.serve()]
    pushes = {(p.subscriber, p.seq, p.items[0].id, at) for p, at in sent if p.kind == "push"}
    assert pushes == {("plain", 3, "e-0", 0), ("follows", 2, "c-0", 24)}
    assert {one.subscriber for one, _ in sent if one.kind == "digest"} == {"sleeps"}
    old, new = json.loads(found["pushes"][0][2]), json.loads(push.encode(sent[0][0]))
    assert old.keys() <= new.keys() and old["items"][0].keys() <= new["items"][0].keys()
