import random

from aiokafka.partitioner import murmur2

from connectors.partitioning import partitions_of


def test_keys_land_where_kafkas_own_partitioner_puts_them():
    draw = random.Random(0)
    keys = ["".join(draw.choices("ab9\0é😀", k=draw.randrange(1, 30))) for _ in range(500)]
    assert partitions_of(keys, 7) == [(murmur2(key.encode()) & 0x7FFFFFFF) % 7 for key in keys]
