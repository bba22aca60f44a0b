"""The places where aiokafka by itself would lose data or stay silent, on a real broker."""

import pytest
from confluent_kafka import TopicPartition

from connectors.kafka import Cluster, Connection, Outage, Partition, Reader, Writer
from connectors.messages.event import InputError
from tests.connectors.kafka.proxy import METADATA, Proxy


def record(value):
    return [(None, value, [])]


async def test_a_transaction_with_a_failed_send_is_not_committed(group):
    good = Partition(group.create(1), 0)
    narrow = Partition(group.create(1, f"{group.group}-narrow", **{"max.message.bytes": "200"}), 0)
    connection = Connection(group.address)
    async with Writer.open(connection, group.group) as writer:
        with pytest.raises(InputError, match="cannot write to"):
            await writer.commit({good: record(b"lost"), narrow: record(b"x" * 999)}, "g", {}, "")
    async with Writer.open(connection, group.group) as writer:
        await writer.commit({good: record(b"kept")}, "g", {}, "")
    assert b"lost" not in [found.value() for found in group.records(group.topic)]


async def test_a_fenced_writer_cannot_commit(group):
    partition, connection = Partition(group.create(1), 0), Connection(group.address)
    async with Writer.open(connection, group.group) as old, Writer.open(connection, group.group):
        for _ in range(2):
            with pytest.raises(Outage):
                await old.commit({partition: record(b"late")}, "g", {}, "")
        with pytest.raises(Outage):
            await old.send({partition: record(b"later")})
    assert group.records(group.topic) == []


async def test_a_gap_in_one_partition_fails_the_reader_and_is_not_skipped(group):
    group.create(2)
    for number in range(2):
        group.send([(b"key", b"value")] * 3, partition=number)
    for future in group.admin.delete_records([TopicPartition(group.topic, 1, 2)]).values():
        future.result()
    starts = {Partition(group.topic, number): 0 for number in range(2)}
    async with Reader.open(Connection(group.address)) as reader:
        with pytest.raises(Outage, match="the next records are gone"):
            [batch async for batch in reader.read(starts, await reader.ends(starts))]


async def test_an_error_code_from_an_admin_call_is_raised(group):
    async with Cluster.open(Connection(group.address)) as cluster:
        with pytest.raises(InputError, match=f"cannot create topic '{group.topic}'"):
            await cluster.ensure(group.topic, 1, {"cleanup.policy": "nonsense"})


async def test_nothing_asks_for_the_metadata_of_the_whole_cluster(group):
    partition = Partition(group.create(1), 0)
    group.send([(b"key", b"value")] * 3)
    with Proxy(group.address) as proxy:
        async with Cluster.open(Connection(proxy.address)) as cluster:
            await cluster.purge({partition: 2})
            await cluster.ensure(f"{group.group}-new", 1, {})
        async with Reader.open(Connection(proxy.address)) as reader:
            reader.seek({})
            assert await reader.starts([partition]) == {partition: 2}
    asked = [body.partition(b"ict")[2] for key, body in proxy.requests if key == METADATA]
    assert asked and not [body for body in asked if body.startswith(b"\xff" * 4)]  # null is all
