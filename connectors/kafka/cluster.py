"""Topics and groups."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.protocol.metadata import MetadataRequest

from connectors.kafka.connection import Connection
from connectors.kafka.diagnosis import diagnose
from connectors.kafka.errors import Outage, attempt, check, close
from connectors.kafka.records import Partition
from connectors.messages.event import InputError

_DEADLINE = 10.0


class Cluster:
    def __init__(self, admin: AIOKafkaAdminClient) -> None:
        self._admin = admin

    @staticmethod
    @asynccontextmanager
    async def open(connection: Connection) -> AsyncIterator["Cluster"]:
        admin = AIOKafkaAdminClient(**connection.arguments())
        try:
            try:
                async with attempt("start", _DEADLINE):
                    await admin.start()
            except Outage:
                raise await diagnose(connection) from None
            yield Cluster(admin)
        finally:
            await close(asyncio.ensure_future(admin.close()))

    async def sizes(self, topics: Collection[str]) -> dict[str, int]:
        """The number of partitions of each topic that exists."""
        async with attempt("look up topics", _DEADLINE):
            # `describe_topics` would make some brokers create a mistyped topic.
            request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
            found = (await self._admin._send_request(request)).to_object()["topics"]
            for topic in found:
                if topic["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                    check(topic["error_code"], topic["topic"])
        return {topic["topic"]: len(topic["partitions"]) for topic in found if topic["partitions"]}

    async def partitions(self, topics: Collection[str]) -> list[Partition]:
        """Of topics that must exist."""
        sizes = await self.sizes(topics)
        for topic in topics:
            if topic not in sizes:
                raise InputError(f"there is no topic {topic!r}; check the name, or create it")
        return [Partition(topic, number) for topic in topics for number in range(sizes[topic])]

    async def ensure(self, topic: str, size: int, config: Mapping[str, str]) -> int:
        """Creates a topic unless it exists, with up to three replicas. Returns its partitions."""
        if sizes := await self.sizes([topic]):
            return sizes[topic]
        async with attempt(f"create topic {topic!r}"):
            metadata = await self._admin._send_request(MetadataRequest([]))
            replicas = min(3, len(metadata.brokers))
            config = {"min.insync.replicas": "2" if replicas == 3 else "1", **config}
            response = await self._admin.create_topics(
                [NewTopic(topic, size, replicas, None, config)]
            )
            _, code, text = response.topic_errors[0]
            if code != errors.TopicAlreadyExistsError.errno:
                check(code, text)
            while not (sizes := await self.sizes([topic])):
                await asyncio.sleep(0.05)
        return sizes[topic]

    async def config(self, topic: str) -> dict[str, str]:
        async with attempt(f"read the settings of topic {topic!r}", _DEADLINE):
            resource = ConfigResource(ConfigResourceType.TOPIC, topic)
            code, text, _, _, entries = (await self._admin.describe_configs([resource]))[
                0
            ].resources[0]
            check(code, text)
        return {entry[0]: entry[1] for entry in entries}

    async def assigned(self, group: str, client_id: str) -> set[int] | None:
        """The partitions that the coordinator has given a client; `None` if it is no member."""
        async with attempt(f"describe group {group!r}", _DEADLINE):
            code, _, _, _, _, members, *_ = (await self._admin.describe_consumer_groups([group]))[
                0
            ].groups[0]
            check(code, group)
        for _, client, _, _, raw in members:
            if client == client_id:
                topics = ConsumerProtocolMemberAssignment.decode(raw).assignment if raw else []
                return {number for _, numbers in topics for number in numbers}
        return None

    async def committed(self, group: str) -> dict[Partition, tuple[int, str]]:
        """A group's offsets, each with its note."""
        async with attempt(f"read the offsets of group {group!r}", _DEADLINE):
            offsets = await self._admin.list_consumer_group_offsets(group)
        return {Partition(*partition): tuple(offset) for partition, offset in offsets.items()}

    async def purge(self, offsets: Mapping[Partition, int]) -> None:
        """Deletes the records before these offsets."""
        async with attempt(f"delete read records from {', '.join(map(str, offsets))}"):
            await self._admin.delete_records(
                {TopicPartition(*at): RecordsToDelete(offset) for at, offset in offsets.items()}
            )
