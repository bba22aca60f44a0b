"""One worker's view of its whole group, renewed every second: topics, lag and event time."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import structlog

from connectors.kafka import Cluster, Partition, Reader, Topic, Unsupported, partitions_in
from stream.worker.plans import Plan
from stream.worker.settings import GroupSettings
from stream.worker.topics import Layout, check_policy, check_same, ensure_outputs

_PERIOD = 1.0
_PURGE_EVERY = 30  # periods
_ROUND = 300.0  # seconds, at least

Offsets = dict[Partition, int]

log = structlog.get_logger()


class Progress(NamedTuple):
    """How far the group had come at one moment."""

    at: float  # the real time
    notes: list[str]  # what the shards have committed beside their offsets
    read_to: float  # they had committed all input from before this real time, wherever it belonged


class Look(NamedTuple):
    """Where some partitions ended at one moment."""

    at: float
    ends: Offsets


class Published(NamedTuple):
    """The notification topic at one moment."""

    topic: Topic
    starts: list[int]  # by partition
    ends: list[int]


class GroupView:
    published: Published
    dead_letters: Topic
    outputs: dict[str, Topic]

    def __init__(self, settings: GroupSettings, plan: Plan, layout: Layout, client_id: str) -> None:
        self._settings = settings
        self._plan = plan
        self._layout = layout
        self._client_id = client_id
        self._queues = [
            Partition(topic, number) for topic in plan.queues for number in range(layout.shards)
        ]
        self._purges = True  # until the cluster turns out not to
        self.first = asyncio.Event()
        self.answered = self.listed = -math.inf  # when the broker last did; and listed this worker
        self.inputs: list[Partition] = []
        self.ends: Offsets = {}
        self.progress = Progress(0.0, [], -math.inf)
        self._passed = self._aim = Look(-math.inf, {})
        # A round ends when the group has committed every record that there was at its start.
        self.rounds = 0
        self._round = Look(-math.inf, {})

    async def run(self, checkpoints: Callable[[], Offsets]) -> None:
        """`checkpoints` gives the offsets that this worker's tasks have committed."""
        settings = self._settings
        purge_every = min(_PURGE_EVERY, math.ceil(settings.roll_every / _PERIOD))
        async with (
            Cluster.open(settings.connection) as cluster,
            Reader.open(settings.connection, patient=False) as reader,
        ):
            for periods in itertools.count(1):
                await self._look(cluster, reader)
                self.first.set()
                # Not by the group's offsets, which an operator can set to anything.
                if not periods % purge_every and (read := checkpoints()):
                    await self._purge(cluster, read)
                    await check_policy(cluster, settings.own("dead-letter"), "delete")
                await asyncio.sleep(_PERIOD)

    async def _purge(self, cluster: Cluster, read: Offsets) -> None:
        if not self._purges:
            return
        try:
            await cluster.purge({at: read[at] for at in self._queues if read.get(at)})
        except Unsupported as error:
            self._purges = False
            topics = " and ".join(sorted({partition.topic for partition in self._queues}))
            remedy = f"set retention.ms on {topics}, to longer than the workers are ever stopped"
            log.warning("read records are not deleted", error=f"{error}; {remedy}")

    async def _look(self, cluster: Cluster, reader: Reader) -> None:
        settings = self._settings
        layout = self._layout
        sets = settings.notifications
        letters = settings.own("dead-letter")
        written = list(self._plan.outputs)
        topics = await cluster.topics([*layout.ids, *written], expected=True)
        check_same(settings, layout.ids, topics)
        if not topics.keys() >= set(written):
            await ensure_outputs(self._plan, cluster, layout.shards, layout.replicas)
            topics |= await cluster.require(written)
        owned = await cluster.assigned(settings.group, self._client_id)
        committed = await cluster.committed(settings.group)
        inputs = partitions_in({name: topics[name] for name in settings.topics})
        outputs = partitions_in({sets: topics[sets]})
        asked = time.time()
        starts = await reader.starts(outputs)
        ends = await reader.ends(inputs + self._queues + outputs)
        self.published = Published(topics[sets], [*starts.values()], [*map(ends.pop, outputs)])
        self.inputs = inputs
        self.ends = ends
        self.dead_letters = topics[letters]
        self.outputs = {name: topics[name] for name in written}
        self.answered = time.monotonic()
        if owned is not None:
            self.listed = self.answered

        def passed(ends: Offsets) -> bool:
            return all(committed.get(at, (0,))[0] >= end for at, end in ends.items())

        forwards = self._queues[: layout.shards]
        notes = [committed[at][1] for at in forwards if at in committed]
        look = Look(asked, {at: ends[at] for at in inputs + forwards})
        read_to = self.progress.read_to
        if passed(look.ends):
            read_to = asked
            self._passed = self._aim = look
        elif passed(self._aim.ends):
            # While messages keep coming, the group only ever passes earlier looks. What it
            # forwarded on its way to one lies before the ends of the next.
            read_to = self._passed.at
            self._passed = self._aim
            self._aim = look
        self.progress = Progress(asked, notes, read_to)
        if self.answered > self._round.at + _ROUND and passed(self._round.ends):
            self.rounds += 1
            self._round = Look(self.answered, ends)
