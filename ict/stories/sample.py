"""Which of a pool's items its stories are made of: those whose rank is below a *share*.

The share is 1 up to `EXACT` items. Beyond, it falls in steps as the pool grows, so that the sample
keeps its size, and counts are scaled up. A rank is a hash of the id, so shards need not agree on
anything, and their merger takes the least of their shares.
"""

import math

EXACT = 50_000
_SPREAD = 5  # standard deviations, by which one shard's part of a pool may exceed the mean
_SLACK = 0.125  # by which the pool may grow or shrink before the share is set anew


def next_share(share: float, size: int, parts: int) -> float:
    """For one of so many parts of a pool, which now has this size."""
    least = EXACT / parts + _SPREAD * math.sqrt(EXACT / parts)
    enough = share == 1 or size * share >= least
    if enough and size * share <= (1 + 2 * _SLACK) * least:
        return share
    return min(1.0, (1 + _SLACK) * least / max(size, 1))
