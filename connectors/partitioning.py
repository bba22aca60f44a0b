"""Kafka's murmur2 partitioner, for many keys at once."""

from collections.abc import Sequence

import numpy as np

_SEED, _MIX = np.uint32(0x9747B28C), np.uint32(0x5BD1E995)


def partitions_of(keys: Sequence[str], count: int) -> list[int]:
    """Where a Java or aiokafka producer puts each key, among `count` partitions."""
    if count == 1 or not keys:
        return [0] * len(keys)
    raw = [key.encode() for key in keys]
    lengths = np.fromiter(map(len, raw), np.uint32, len(raw))
    whole = lengths // 4
    width = int(whole.max()) + 1
    words = np.array(raw, f"S{4 * width}").view("<u4").reshape(len(raw), width)
    hashes = lengths ^ _SEED
    for column in range(width - 1):
        word = words[:, column] * _MIX
        hashes = np.where(column < whole, hashes * _MIX ^ (word ^ word >> 24) * _MIX, hashes)
    tails = words[np.arange(len(raw)), whole]
    hashes = np.where(lengths % 4, (hashes ^ tails) * _MIX, hashes)
    hashes = (hashes ^ hashes >> 13) * _MIX
    partitions: list[int] = (((hashes ^ hashes >> 15) & 0x7FFFFFFF) % count).tolist()
    return partitions
