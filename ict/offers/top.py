"""The items of a pool that have the highest values in some column."""

import numpy as np

from ict.space.arrays import NO_SLOTS, Floats, Ints, set_state
from ict.space.compiler import lean_kernel, unchecked
from ict.tree.tree import Tree


class Top:
    __setstate__ = set_state

    def __init__(self) -> None:
        self._slots = self._ages = NO_SLOTS
        self._bar = -np.inf  # no other item has more

    def update(self, tree: Tree, values: Floats, arrivals: Ints, count: int, most: int) -> Ints:
        """The highest `count`, or up to `most`, to outlast removals. Of equals, the youngest."""
        ages = tree.items.ages
        top = np.empty(len(self._slots) + len(arrivals), np.int64)
        kept = unchecked(_renew)(self._slots, self._ages, arrivals, ages, values, self._bar, top)
        top = top[:kept]
        if kept < count and kept < tree.size:
            top = tree.items.of(tree.pool)
            self._bar = -np.inf
        if len(top) > most + most // 16:
            self._bar = float(np.partition(values[top], -most)[-most])
            top = top[values[top] >= self._bar]
            top = tree.items.by_age(top[np.lexsort((ages[top], values[top]))[-most:]])
        self._slots = top
        self._ages = ages[top]
        return top


@lean_kernel
def _renew(
    slots: Ints, had: Ints, arrivals: Ints, ages: Ints, values: Floats, bar: float, out: Ints
) -> int:
    """Writes the slots that still hold the same item, then the arrivals above the bar."""
    count = 0
    for at in range(len(slots)):
        out[count] = slots[at]
        count += ages[slots[at]] == had[at]
    for slot in arrivals[::-1]:
        out[count] = slot
        count += values[slot] > bar
    return count
