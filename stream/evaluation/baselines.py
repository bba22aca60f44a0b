"""What a team could do without ict-stream, given the whole live pool at every refresh."""

import numpy as np

from ict.engine import Id, Ints, Metric, Store, farthest_first

NAMES = ("GMM", "random", "newest")


def pick(name: str, metric: Metric, store: Store, k: int, before: list[Id], seed: int) -> Ints:
    """The slots of a baseline's set; `before` is its last."""
    live = store.by_age(np.flatnonzero(store.ages >= 0))
    if name == "newest":
        return live[-k:]
    if name == "random":
        # An item keeps its random rank, so the sample changes no more than it must.
        ranks = (store.ages[live] + (seed + 1) % 2**32).astype(np.uint64)
        for _ in range(2):
            ranks = (ranks ^ ranks >> 31) * np.uint64(0x9E3779B97F4A7C15)
        return live[np.argsort(ranks)[:k]]
    # It keeps its first pick while that lives. A new one each time would flatter us.
    first = np.flatnonzero(np.isin(live, store.find(before[:1]))).tolist() or [len(live) - 1]
    return live[farthest_first(metric, store.vectors(live), k, first)]
