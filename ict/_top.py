"""The items of a pool with the highest values, at a cost that follows the arrivals."""

import numpy as np

from ict._store import Store
from ict._types import NO_SLOTS, Floats, Ints


class Top:
    """Holds the best `count`, and up to as many again, so that few removals cost a refill."""

    def __init__(self, store: Store, count: int) -> None:
        self._store, self._count = store, count
        self._slots = self._ages = NO_SLOTS
        self._bar = -np.inf  # no other item has more

    def update(self, values: Floats, arrivals: Ints) -> Ints:
        """`values` are by slot. Of equals, the youngest win."""
        ages, most = self._store.ages, 2 * self._count
        top: Ints = self._slots[ages[self._slots] == self._ages]
        top = np.concatenate([top, arrivals[values[arrivals] > self._bar]])
        if len(top) < min(self._count, len(self._store)):
            top, self._bar = np.flatnonzero(ages >= 0), -np.inf
        if len(top) > most:
            self._bar = float(np.partition(values[top], -most)[-most])
            top = top[values[top] >= self._bar]
            top = top[np.lexsort((ages[top], values[top]))[-most:]]
        self._slots, self._ages = top, ages[top]
        return top
