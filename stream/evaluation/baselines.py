"""What a team could do without ict-stream, given the whole live pool at every refresh."""

from zlib import crc32

import numpy as np

from ict.engine import Ints, Metric, Vectors, farthest_first

NAMES = ("GMM", "random", "newest")


def pick(
    name: str, metric: Metric, ids: list[str], points: Vectors, k: int, before: list[str], seed: int
) -> Ints:
    """The rows of a baseline's set. The rows are oldest first, and `before` is its last set."""
    if name == "newest":
        return np.arange(len(ids))[-k:]
    if name == "random":
        # An item keeps its random rank, so the sample changes no more than it must.
        ranks = np.fromiter(map(crc32, map(str.encode, ids)), np.uint64) + (seed + 1) % 2**32
        for _ in range(2):
            ranks = (ranks ^ ranks >> 31) * np.uint64(0x9E3779B97F4A7C15)
        return np.argsort(ranks)[:k]
    # It keeps its first pick while that lives. A new one each time would flatter us.
    first = ids.index(before[0]) if before and before[0] in ids else len(ids) - 1
    return farthest_first(metric, points, k, [first])
