"""For one log a group ends with the items of a replay, whatever the lag, restarts and placement.

Many seeds run the worker's roles under a made-up schedule, and a few run real workers.
"""

import json
import math
import random
import time
from collections import defaultdict
from types import SimpleNamespace

import msgpack
import pytest

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import ict, until
from connectors.kafka import Incoming, Partition, Topic
from connectors.messages.decode import Decoder
from connectors.messages.event import Fields
from connectors.partitioning import partitions_of
from stream.core import summary
from stream.core.merger import Merger
from stream.core.pipeline import Pipeline
from stream.core.replay import replay
from stream.state import codec
from stream.worker.context import Context
from stream.worker.group_view import Progress
from stream.worker.role import Lag
from stream.worker.shard_role import ShardRole
from stream.worker.topics import Layout
from tests.stream.events import options, worker_settings

HOUR, NOW = 3600, 1_800_000_000
POOLS = ("p0", "p1")
WINDOWS = [None, "1h", "5h"]


def log_of(draw, count=300):
    """Days with quiet nights, late and mistyped rows, and removes with and without a time.

    Times are whole minutes, so the real seconds that a test takes expire nothing.
    """
    now, ids, odd = 1_500_000_000, [], 0
    for serial in range(count):
        now += 60 * draw.randint(1, 4) + 9 * HOUR * (draw.random() < 0.01)
        luck, vector, odd = draw.random(), [draw.random(), draw.random()], odd - 1
        if luck < 0.04 and odd < 0 and 40 < serial < count - 60:
            yield add(f"odd{serial}", vector, ts=now + draw.choice([-30, 30, 9000]) * HOUR)
            odd = 40
        elif luck < 0.15 and ids:
            yield remove(ids.pop(draw.randrange(len(ids))))
        elif luck < 0.25 and ids:
            yield remove(draw.choice(ids), ts=now)
        else:
            id = draw.choice(ids) if luck < 0.4 and ids else str(serial)
            ids += [] if id in ids else [id]
            yield add(id, vector, ts=now, pool=draw.choice(POOLS))


def placed(draw, log, partitions, keyed):
    homes = partitions_of([event["id"] for event in log], partitions)
    return homes if keyed else [draw.randrange(partitions) for _ in log]


def first_sent(message):
    forwarded = message.topic == "g.forward"
    return (Incoming(*codec.unpack(message.value)) if forwarded else message).timestamp


class Group:
    """Shard roles with lists for topics."""

    def __init__(self, chosen, shards, partitions):
        self.merger, self.looks = Merger(chosen), [-math.inf]
        inputs = [Partition("in", number) for number in range(partitions)]
        self.view = SimpleNamespace(inputs=inputs, rounds=0, dead_letters=Topic("", 1, 1))
        self.view.progress = Progress(0.0, [], -math.inf)
        self.topics, self.read, self.notes = defaultdict(list), defaultdict(int), {}
        self.context = Context(worker_settings(chosen), Layout(shards, 1, {}, {}, 0), self.view, "")
        self.roles = [ShardRole(self.context, at) for at in range(shards)]
        self.states, self.published = [[] for _ in range(shards)], []

    def send(self, at, key, value):
        stamp = int(1000 * time.time())
        self.topics[at].append(Incoming(*at, len(self.topics[at]), stamp, key, value))

    def waiting(self, role):
        return any(self.read[at] < len(self.topics[at]) for at in role.inputs())

    def step(self, number, draw):
        role, batches = self.roles[number], {}
        for at in role.inputs():
            if batch := self.topics[at][self.read[at] :][: draw.choice([0, 1, 7, 200])]:
                batches[at] = batch
                self.read[at] += len(batch)
        for at, records in role.step(batches, Lag(self.waiting(role), False, 0.0)).items():
            for key, value, _ in records:
                self.send(at, key, value)
                if at.topic == "g.summary":
                    self.merger.apply(summary.decode(value))
        self.published += self.merger.refresh()
        self.states[number] += codec.drain(role.save().journal)
        if batches or number not in self.notes:
            self.notes[number] = role.status().note

    def look(self):
        """The group has read as far as the last look before the oldest message that waits."""
        unread = (self.topics[at][self.read[at] :] for role in self.roles for at in role.inputs())
        sent = [first_sent(message) for messages in unread for message in messages]
        self.looks.append(time.time())
        read_to = max(at for at in self.looks if 1000 * at < min(sent, default=math.inf))
        self.view.progress = Progress(time.time(), [*self.notes.values()], read_to)

    def restart(self, number):
        _, core, own = self.roles[number].save()
        self.roles[number] = role = ShardRole(self.context, number)
        role.load(codec.entries(self.states[number]))
        role.resume(*codec.unpack(codec.pack(core, own)))


def final_sets(notifications):
    """But for the mistyped rows themselves, whose time is a guess from their neighbours."""
    last = {note.pool: set(note.items) for note in notifications}
    return {pool: last.get(pool, set()) for pool in POOLS}


@pytest.mark.parametrize("seed", range(60))
def test_roles_under_any_schedule(seed, monkeypatch):
    draw, real = random.Random(seed), [NOW]
    monkeypatch.setattr(time, "time", lambda: real[0])
    chosen, log = options(400, window=WINDOWS[seed % 3]), list(log_of(draw))
    shards = draw.choice([1, 2, 4])
    partitions = shards + draw.choice([0, 0, 1])
    group = Group(chosen, shards, partitions)
    unsent = list(zip(log, placed(draw, log, partitions, draw.random() < 0.5), strict=True))
    calm = 0
    while calm < 4:
        for event, home in unsent[: (count := draw.choice([0, 3, 20, 150]))]:
            real[0] += 0.002
            group.send(Partition("in", home), None, msgpack.packb(event))
        del unsent[:count]
        done = not unsent and not any(map(group.waiting, group.roles))
        calm, real[0] = calm + done, real[0] + 0.1
        for number in range(shards) if done else draw.choices(range(shards), k=2):
            if draw.random() < 0.1:
                group.restart(number)
            group.step(number, draw)
        real[0] += 0.1
        if done or draw.random() < 0.3:
            group.look()

    events = ((str(at), Decoder(Fields()).decode(msgpack.packb(e))) for at, e in enumerate(log))
    replayed = replay(Pipeline(chosen), events, draw.choice([1, 25, 1000]), pytest.fail)
    assert final_sets(group.published) == final_sets(n for notes in replayed for n in notes)
    for pool in POOLS:
        times = [note.ts for note in group.published if note.pool == pool]
        assert times == sorted(times)


def test_events_that_are_refused_at_the_limit_on_pools_let_the_old_pools_expire(monkeypatch):
    draw, real = random.Random(0), [NOW]
    monkeypatch.setattr(time, "time", lambda: real[0])
    monkeypatch.setattr("stream.core.shard.shard.MAX_POOLS", 2)
    group = Group(options(window="5s"), 1, 1)
    for serial in range(200):
        event = add(serial, [serial], ts=real[0], pool=f"p{serial}")
        group.send(Partition("in", 0), None, msgpack.packb(event))
        if not serial % 20:
            group.look()  # which always finds a message waiting
        group.step(0, draw)
        real[0] += 0.05
    first, second, *later = [note for note in group.published if note.items]
    assert (first.pool, second.pool) == ("p0", "p1")
    assert later and later[0].ts >= NOW + 5


@pytest.mark.parametrize(("seed", "keyed"), [(1, True), (2, False)])
def test_real_workers(group, tmp_path, seed, keyed):
    draw = random.Random(seed)
    log, flags = list(log_of(draw)), ["--k", 400, "--window", WINDOWS[seed % 3]]
    (tmp_path / "log").write_bytes(b"".join(map(msgpack.packb, log)))
    lines = map(json.loads, ict("replay", tmp_path / "log", *flags).stdout.splitlines())
    wanted = {note["pool"]: {item["id"] for item in note["items"]} for note in lines}
    wanted.pop("default", None)
    assert any(wanted.values())

    group.create(3)
    homes, worker = placed(draw, log, 3, keyed), group.worker(*flags).ready()
    for start in range(0, len(log), 100):
        part = slice(start, start + 100)
        group.send(log[part], places=homes[part])
        if start == 100:
            worker.kill()
        elif start:
            worker = group.worker(*flags)
    until(
        lambda: {pool: group.members(pool) or set() for pool in wanted} == wanted, "the items", 30
    )
