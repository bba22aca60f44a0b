"""A shard's part in erasing what has been removed, within `--erase-within`.

Kafka drops records only from closed log segments, and closes one only as it appends to it. So
however idle its input is, a shard writes a *tick* to its forward partition and to every merger.
Both tasks then commit, which appends to their state topics.
"""

import math

from connectors.kafka import Partition
from stream.core import summary
from stream.core.shard import Shard
from stream.state import codec
from stream.worker.role import Output
from stream.worker.settings import Settings

FORWARD_TICK = codec.pack()


class Erasure:
    def __init__(self, settings: Settings, number: int, shards: int) -> None:
        self._settings = settings
        self._number = number
        self._shards = shards
        self._next_tick: float | None = None

    def step(self, shard: Shard, real: float, output: Output) -> None:
        """Follows the shard's summaries."""
        settings = self._settings
        shard.erase(real, settings.erasure_step)
        if self._next_tick is None:
            self._next_tick = real + settings.roll_every
        if real < self._next_tick:
            return
        self._next_tick = real + settings.roll_every
        time = shard.clock.now if shard.clock else -math.inf
        (tick,) = summary.encode([summary.tick(self._number, self._shards, time)])
        for merger in range(self._shards):
            output[Partition(settings.own("summary"), merger)].append((None, tick, []))
        output[Partition(settings.own("forward"), self._number)].append((None, FORWARD_TICK, []))
