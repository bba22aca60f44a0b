"""A merger's cooldowns, one for each pool. They outlast a pool's items, and a restart."""

import math
from typing import cast

import numpy as np

from ict.engine import NO_POOL, Answer, Cooldown, Items, Options, Rows, Told
from stream.core.points import to_bytes, to_matrix
from stream.state.codec import Journal, Values
from stream.state.merger import TOLD, ToldRecord


class Cooldowns:
    def __init__(self, items: Items, options: Options, journal: Journal | None) -> None:
        self._items = items
        self._options = options
        self._journal = journal
        self._by_pool: dict[str, Cooldown] = {}
        self._emptied: dict[str, float] = {}  # the pools without members, and since when
        self._reached: dict[int, float] = {}  # each shard's time, at its last tick
        self._loaded: dict[str, dict[int, ToldRecord]] = {}

    def fresh(self, pool: int, answer: Answer, now: float) -> list[str]:
        """Takes a pool's new set. Returns the new members that are far from all recent ones."""
        name = self._items.names[pool]
        if name not in self._by_pool:
            self._by_pool[name] = Cooldown(self._items, self._options)
        fresh = self._by_pool[name].fresh(pool, answer, now)
        self._save(name)
        self._emptied.pop(name, None)
        if not answer.members:
            self._emptied[name] = now
        # An empty pool has no time of its own, so it goes by that of the others.
        cutoff = now - cast(float, self._options.cooldown_seconds)
        while self._emptied and next(iter(self._emptied.values())) < cutoff:
            self._forget(next(iter(self._emptied)))
        return cast("list[str]", fresh)

    def tick(self, shard: int, shards: int, time: float) -> None:
        """Once every shard has told its time, even quiet pools forget what all have passed."""
        self._reached[shard] = time
        if len(self._reached) < shards:
            return
        now = min(self._reached.values())
        self._reached = {}
        for name, cooldown in list(self._by_pool.items()):
            cooldown.advance(now)
            self._save(name)
            if not cooldown.told:
                self._forget(name)

    def _forget(self, name: str) -> None:
        self._emptied.pop(name, None)
        told = self._by_pool.pop(name).told
        self._items.discard(one.slot for one in told.values())
        if self._journal is not None:
            self._journal.update(dict.fromkeys((TOLD, name, number) for number in told))

    def _save(self, name: str) -> None:
        if self._journal is None:
            return
        cooldown = self._by_pool[name]
        for number in cooldown.changed:
            record = None
            if one := cooldown.told.get(number):
                (point,) = to_bytes(self._items, np.array([one.slot]))
                dimension = self._items.dimension(one.slot)
                record = ToldRecord(str(one.id), dimension, point, one.until, one.story)
            self._journal[TOLD, name, number] = record

    def load(self, name: str, number: int, values: Values | None) -> None:
        told = self._loaded.setdefault(name, {})
        told.pop(number, None)
        if values:
            told[number] = ToldRecord(*values)
        if not told:
            del self._loaded[name]

    def resume(self) -> None:
        loaded, self._loaded = self._loaded, {}
        ends = {name: max(one.until for one in told.values()) for name, told in loaded.items()}
        for name in sorted(ends, key=ends.__getitem__):
            told = {number: self._stage(record) for number, record in loaded.pop(name).items()}
            self._by_pool[name] = Cooldown(self._items, self._options, told)
            if not self._options.cooldown:
                self._forget(name)
            elif ends[name] < math.inf:
                self._emptied[name] = ends[name]

    def _stage(self, record: ToldRecord) -> Told:
        rows = Rows([record.id], to_matrix([record.point], record.dimension), NO_POOL)
        return Told(record.id, self._items.stage(rows).item(), record.until, record.story)
