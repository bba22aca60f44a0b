"""A merger's cooldowns, one for each pool. They outlast a pool's items, and a restart."""

import math
from typing import cast

from ict import Selection
from ict.engine import Cooldown, Options, Told
from stream.core.candidates import Candidates
from stream.core.points import to_row
from stream.state.codec import Journal, Values
from stream.state.merger import TOLD, ToldRecord


class Cooldowns:
    def __init__(self, options: Options, journal: Journal | None) -> None:
        self._options, self._journal = options, journal
        self._by_pool: dict[str, Cooldown] = {}
        self._emptied: dict[str, float] = {}  # the pools without members, and since when
        self._loaded: dict[str, dict[int, Told]] = {}
        self._reached: dict[int, float] = {}  # each shard's time, at its last tick

    def fresh(self, candidates: Candidates, chosen: Selection, now: float) -> list[str]:
        """Takes a pool's new set. Returns the new members that are far from all recent ones."""
        assert candidates.tree  # the selection has just brought it up to date
        pool, store = candidates.pool, candidates.tree.store
        if pool not in self._by_pool:
            self._by_pool[pool] = Cooldown(self._options)
        fresh = self._by_pool[pool].fresh(store, chosen.ids, chosen.added, now)
        self._save(pool, self._by_pool[pool].changed)
        self._emptied.pop(pool, None)
        if not chosen.ids:
            self._emptied[pool] = now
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
        for pool, cooldown in list(self._by_pool.items()):
            cooldown.advance(now)
            self._save(pool, cooldown.changed)
            if not cooldown.told:
                self._forget(pool)

    def _forget(self, pool: str) -> None:
        self._emptied.pop(pool, None)
        told = self._by_pool.pop(pool).told
        if self._journal is not None:
            self._journal.update(dict.fromkeys((TOLD, pool, number) for number in told))

    def _save(self, pool: str, numbers: list[int]) -> None:
        for number in numbers if self._journal is not None else ():
            one = self._by_pool[pool].told.get(number)
            record = one and ToldRecord(str(one.id), len(one.point), one.point.tobytes(), one.until)
            cast(Journal, self._journal)[TOLD, pool, number] = record

    def load(self, pool: str, number: int, values: Values | None) -> None:
        told = self._loaded.setdefault(pool, {})
        told.pop(number, None)
        if values:
            id, dimension, point, until = ToldRecord(*values)
            told[number] = Told(id, to_row(point, dimension), until)
        if not told:
            del self._loaded[pool]

    def resume(self) -> None:
        loaded, self._loaded = self._loaded, {}
        ends = {pool: max(one.until for one in told.values()) for pool, told in loaded.items()}
        for pool in sorted(ends, key=ends.__getitem__):
            self._by_pool[pool] = Cooldown(self._options, loaded[pool])
            if not self._options.cooldown:
                self._forget(pool)
            elif ends[pool] < math.inf:
                self._emptied[pool] = ends[pool]
