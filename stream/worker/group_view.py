"""One worker's view of its whole group, renewed every second: partitions, lag and event time."""

import asyncio
import math
import time
from typing import NamedTuple

import orjson

from connectors.kafka import Cluster, Partition, Reader
from ict.engine import TimeWindow
from stream.worker.settings import Settings

_PERIOD = 1.0
_PURGE_EVERY = 30  # periods
_ROUND = 300.0  # seconds, at least


def clock_note(window: TimeWindow | None) -> str:
    """What a shard commits beside its offsets, for the shards that get no events."""
    if not window:
        return ""
    doubted = max((time for time, _ in window.doubted.values()), default=None)
    return orjson.dumps([window.now, doubted, time.time()]).decode()


class Progress(NamedTuple):
    """How far the group had come at one moment."""

    at: float  # the real time
    notes: list[str]  # what the shards have committed beside their offsets
    caught_up: bool  # they had committed all the input that there was


class GroupView:
    def __init__(self, settings: Settings, shards: int, client_id: str) -> None:
        self._settings, self._client_id = settings, client_id
        self._queues = [
            Partition(settings.own(name), number)
            for name in ("forward", "summary")
            for number in range(shards)
        ]
        self.first = asyncio.Event()
        self.answered = self.listed = -math.inf  # when the broker last did; and listed this worker
        self.inputs: list[Partition] = []
        self.ends: dict[Partition, int] = {}
        self.caught_up = False
        self.progress = Progress(0.0, [], False)
        # A round ends when the group has committed every record that there was at its start.
        self.rounds = 0
        self._round: tuple[float, dict[Partition, int]] = (-math.inf, {})
        self.clock = -math.inf  # the latest event time that a shard believes
        self._latest = (-math.inf, 0.0)  # the latest event time, and the real time at which it came

    async def run(self) -> None:
        settings, periods = self._settings, 0
        async with (
            Cluster.open(settings.connection) as cluster,
            Reader.open(settings.connection) as reader,
        ):
            while True:
                owned = await cluster.assigned(settings.group, self._client_id)
                committed = await cluster.committed(settings.group)
                inputs = await cluster.partitions(settings.topics)
                asked = time.time()
                self.ends = await reader.ends(inputs + self._queues)
                self.inputs, self.answered = inputs, time.monotonic()
                if owned is not None:
                    self.listed = self.answered
                offsets = {partition: offset for partition, (offset, _) in committed.items()}
                self._follow_progress(offsets)
                forwards = [at for at in self._queues if at.topic == settings.own("forward")]
                notes = [committed[at][1] for at in forwards if at in committed]
                self.progress = Progress(asked, notes, self.caught_up)
                self._follow_time(notes)
                self.first.set()
                periods += 1
                mine = [
                    at for at in self._queues if at.partition in (owned or ()) and offsets.get(at)
                ]
                if mine and not periods % _PURGE_EVERY:
                    await cluster.purge({at: min(offsets[at], self.ends[at]) for at in mine})
                await asyncio.sleep(_PERIOD)

    def now(self) -> float:
        """Event time for a quiet shard. When the whole group is quiet, it runs on in real time."""
        latest, since = self._latest
        fresh = time.monotonic() - self.answered < 3 * _PERIOD
        return latest + max(0, time.time() - since) if self.caught_up and fresh else self.clock

    def _follow_progress(self, offsets: dict[Partition, int]) -> None:
        def passed(ends: dict[Partition, int]) -> bool:
            return all(offsets.get(partition, 0) >= end for partition, end in ends.items())

        summary = self._settings.own("summary")
        self.caught_up = passed({at: end for at, end in self.ends.items() if at.topic != summary})
        if self.answered > self._round[0] + _ROUND and passed(self._round[1]):
            self.rounds += 1
            self._round = self.answered, self.ends

    def _follow_time(self, texts: list[str]) -> None:
        notes = [orjson.loads(text) for text in set(texts) if text.startswith("[")]
        believed = [(now, -since) for now, _, since in notes if now is not None]
        doubted = sorted({time: -since for _, time, since in notes if time is not None}.items())
        believed += doubted[-2:-1]  # two shards that leap together confirm each other
        self.clock = max(believed, default=(self.clock,))[0]
        if believed or doubted:
            latest, since = max(believed or doubted)
            if latest != self._latest[0]:
                self._latest = latest, -since
