"""The members that a pool has had lately, to tell which new members are really news."""

import math
from typing import NamedTuple, cast

import numpy as np

from ict.options import Options
from ict.space.arrays import Id, Vectors
from ict.space.distances import addresses, distances
from ict.tree.store import Store

_FEWEST, _PER_SEAT = 2048, 32  # the former members that are remembered, at most


class Told(NamedTuple):
    id: Id
    point: Vectors
    until: float  # when it ceased to be a member; infinity while it is one


class Cooldown:
    def __init__(self, options: Options, told: dict[int, Told] | None = None) -> None:
        """`told` goes on from a stored one."""
        self._options, self._most = options, max(_FEWEST, _PER_SEAT * options.k)
        entries = sorted((told or {}).items(), key=lambda entry: (entry[1].until, entry[0]))
        self.told = dict(entries)  # by serial number; former members in the order of their leaving
        self._members = {one.id: serial for serial, one in entries if one.until == math.inf}
        self._former = {serial: None for serial, one in entries if one.until < math.inf}
        self._next = max(self.told, default=-1) + 1
        self.changed: list[int] = []  # the serial numbers that the last call touched

    def fresh(self, store: Store, ids: list[Id], added: list[Id], now: float) -> list[Id]:
        """Takes the new set. Returns those of `added` that are far from all that was told."""
        points = dict(zip(ids, store.vectors(store.find(ids)), strict=True)) if ids else {}
        self.changed = []
        self._bring_back(now)
        for id, serial in list(self._members.items()):
            if id not in points or not np.array_equal(points[id], self.told[serial].point):
                self.told[serial] = self.told[serial]._replace(until=now)
                self._former[self._members.pop(id)] = None
                self.changed.append(serial)
        self._forget(now - cast(float, self._options.cooldown_seconds))
        fresh = self._far({id: points[id] for id in added}) if added else []
        for id in points:
            if id not in self._members:
                self._members[id], self._next = self._next, self._next + 1
                self.told[self._members[id]] = Told(id, points[id].copy(), math.inf)
                self.changed.append(self._members[id])
        return fresh

    def advance(self, now: float) -> None:
        """Lets time pass with no new set."""
        self.changed = []
        self._forget(now - cast(float, self._options.cooldown_seconds))

    def _bring_back(self, now: float) -> None:
        """Nothing has left later than now, though the clock may once have believed so."""
        for serial in reversed(self._former):
            if self.told[serial].until <= now:
                break
            self.told[serial] = self.told[serial]._replace(until=now)
            self.changed.append(serial)

    def _forget(self, cutoff: float) -> None:
        while self._former:
            oldest = next(iter(self._former))
            if self.told[oldest].until > cutoff and len(self._former) <= self._most:
                break
            del self._former[oldest], self.told[oldest]
            self.changed.append(oldest)

    def _far(self, new: dict[Id, Vectors]) -> list[Id]:
        shape = next(iter(new.values())).shape  # a pool may have changed its dimension
        old = [one.point for one in self.told.values() if one.point.shape == shape]
        matrix = np.array([*new.values(), *old])
        space, points = self._options.metric.space(matrix), addresses(matrix)
        gaps = (distances(space, points.item(at), points[len(new) :]) for at in range(len(new)))
        floor = self._options.floor
        return [id for id, gap in zip(new, gaps, strict=True) if (gap >= floor).all()]
