"""Events for tests, and a pipeline that can be restarted from its stored records."""

from itertools import repeat

import msgpack
import numpy as np

from connectors.messages.event import Event, Fields
from connectors.partitioning import partitions_of
from ict.engine import Options, resolve
from stream.core import summary
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.shard import Shard
from stream.core.shard.clock import sightings
from stream.state import codec
from stream.worker.settings import Settings
from tests.chaos.checker import stored_items


def options(k=3, metric="euclidean", **others):
    return Options(k, resolve(metric), **others)


def worker_settings(options, connection=None, topic="in", sets="out", group="g"):
    return Settings(
        connection=connection,
        topics=(topic,),
        notifications=sets,
        group=group,
        session_timeout=9,
        skip_lost_input=False,
        options=options,
        fields=Fields(),
        format="json",
        only_changes=False,
        refresh=0,
    )


def add(id, vector, data=None, **fields):
    data = None if data is None else msgpack.packb(data)
    return Event("add", str(id), np.asarray(vector, "<f8").tobytes(), 8, data=data, **fields)


def remove(id, **fields):
    return Event("remove", str(id), **fields)


def churn(random, vectors, ids, pools=1):
    """Adds, replacements, new data, moves between pools and removes, about one a vector."""
    for vector in vectors:
        id, draw = int(random.integers(ids)), random.random()
        pool = f"p{random.integers(pools) if draw < 0.2 else id % pools}"
        if draw < 0.6:
            yield add(id, vector, int(random.integers(99)), pool=pool, score=random.normal())
        elif draw < 0.7:
            yield Event("update", str(id), pool=pool, data=msgpack.packb("new"))
        else:
            yield remove(id)


def similar(note):
    return [member.similar for member in note.members]


def follow(live, events):
    """Applies events to a plain dict of id: (pool, vector, data)."""
    for event in events:
        if event.op == "remove":
            live.pop(event.id, None)
        elif event.op == "add":
            live[event.id] = event.pool, np.frombuffer(event.vector), event.data
        elif event.id in live:
            live[event.id] = event.pool, live[event.id][1], event.data


class Record:
    """As a Kafka client shows one."""

    def __init__(self, partition, key, value):
        self.partition, self.key, self.value = lambda: partition, lambda: key, lambda: value


class Stored:
    """Shards and a merger whose summaries and journals go through their stored forms."""

    def __init__(self, options, shards=1):
        self.shards = [Shard(options, number, shards) for number in range(shards)]
        self.merger = Merger(options, told=True)
        self.logs = [[] for _ in range(shards + 1)]

    def step(self, events=(), origin="items:0"):
        for shard in self.shards:
            if shard.clock:
                shard.clock.begin(2e9, [], 2e9)
        homes = partitions_of([event.id for event in events], len(self.shards))
        for number, shard in enumerate(self.shards):
            own = Batch.of([e for e, home in zip(events, homes, strict=True) if home == number])
            refused = shard.apply(own, origin, str)
            if shard.clock:
                shard.retime(shard.clock.observe(sightings(own, refused, repeat(0.0)), origin))
        notes = [shard.clock.note() for shard in self.shards if shard.clock]
        for shard in self.shards:
            if shard.clock:  # the group has caught up, and the real time stands still
                shard.clock.begin(2e9, notes, 2e9)
                shard.retime(shard.clock.follow(2e9))
                shard.expire(shard.clock.now)
            shard.strays.found()
            summaries = shard.summarise(shard.clock.time) if shard.clock else shard.summarise()
            for record in summary.encode(summaries):
                self.merger.apply(summary.decode(record))
        notifications = self.merger.refresh()
        for log, core in zip(self.logs, [*self.shards, self.merger], strict=True):
            log += codec.drain(core.journal)
        return notifications

    def put_off(self, events, enough=lambda: True):
        """A step on one shard, in which the merger selects only until it is `enough`."""
        self.shards[0].apply(Batch.of(events), "", str)
        self.merger.apply(self.shards[0].summarise())
        notifications = self.merger.refresh(enough=enough)
        for log, core in zip(self.logs, [*self.shards, self.merger], strict=True):
            log += codec.drain(core.journal)
        return notifications

    def erase(self, real, wait):
        """What an idle step does at this real time about items that went `wait` seconds ago."""
        for log, shard in zip(self.logs, self.shards, strict=False):
            shard.erase(real, wait)
            log += codec.drain(shard.journal)

    def tick(self, *times):
        """Each shard tells the merger that its clock has reached a time."""
        for number, time in enumerate(times):
            self.merger.apply([summary.tick(number, len(self.shards), time)])
        self.logs[-1] += codec.drain(self.merger.journal)

    def items(self):
        """What the shards have stored, as id: (pool, vector, data)."""
        shards = enumerate(self.logs[:-1])
        return stored_items([Record(number, *pair) for number, log in shards for pair in log])

    def compact(self):
        for log in self.logs:
            last = {key: at for at, (key, _) in enumerate(log)}
            log[:] = [log[at] for at in sorted(last.values()) if log[at][1] is not None]

    def restart(self, options, shards=True, merger=True):
        count = len(self.shards)
        if shards:
            for number, old in enumerate(self.shards):
                self.shards[number] = _restored(
                    Shard(options, number, count), old, self.logs[number]
                )
        if merger:
            self.merger = _restored(Merger(options, told=True), self.merger, self.logs[-1])


def _restored(core, old, log):
    for start in range(0, len(log), 37):
        core.load(codec.entries(log[start : start + 37]))
    core.resume(codec.unpack(codec.pack(*old.checkpoint())))
    return core
