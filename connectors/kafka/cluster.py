"""Topics and groups."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from connectors.kafka.bootstrap import arguments, diagnose
from connectors.kafka.connection import Connection
from connectors.kafka.creation import Config, create
from connectors.kafka.errors import Outage, attempt, check, close
from connectors.kafka.patches import assigned_partitions, delete_records, describe_topics
from connectors.kafka.records import Partition, Topic
from connectors.messages.event import InputError

_DEADLINE = 10.0


def partitions_in(topics: Mapping[str, Topic]) -> list[Partition]:
    return [Partition(name, at) for name, topic in topics.items() for at in range(topic.size)]


class Cluster:
    def __init__(self, admin: AIOKafkaAdminClient) -> None:
        self._admin = admin

    @staticmethod
    @asynccontextmanager
    async def open(connection: Connection) -> AsyncIterator["Cluster"]:
        admin = AIOKafkaAdminClient(**await arguments(connection))
        try:
            try:
                async with attempt("start", _DEADLINE):
                    await admin.start()
            except Outage:
                raise await diagnose(connection) from None
            yield Cluster(admin)
        finally:
            await close(asyncio.ensure_future(admin.close()))

    async def topics(self, names: Collection[str], expected: bool = False) -> dict[str, Topic]:
        """Those that exist. One broker may hear late of a new topic, so `expected` asks again."""
        topics: dict[str, Topic] = {}
        for pause in (0, 0.5, 1) if expected else (0,):
            if missing := [name for name in names if name not in topics]:
                await asyncio.sleep(pause)
                async with attempt("look up topics", _DEADLINE):
                    topics |= await describe_topics(self._admin, missing)
        return {name: topics[name] for name in names if name in topics}

    async def require(self, names: Collection[str]) -> dict[str, Topic]:
        topics = await self.topics(names, expected=True)
        for name in names:
            if name not in topics:
                raise InputError(f"there is no topic {name!r}; check the name, or create it")
        return topics

    async def partitions(self, names: Collection[str]) -> list[Partition]:
        """Of topics that must exist."""
        return partitions_in(await self.require(names))

    async def ensure(
        self, name: str, size: int, needs: Config, wishes: Sequence[Config] = (), replicas: int = 1
    ) -> Topic:
        """Creates a topic unless it exists, with three replicas or at least with `replicas`."""
        if not (topics := await self.topics([name])):
            async with attempt(f"create topic {name!r}"):
                await create(self._admin, name, size, needs, wishes, replicas)
                while not (topics := await self.topics([name])):
                    await asyncio.sleep(0.05)
        return topics[name]

    async def config(self, topic: str) -> dict[str, str]:
        async with attempt(f"read the settings of topic {topic!r}", _DEADLINE):
            resource = ConfigResource(ConfigResourceType.TOPIC, topic)
            (response,) = await self._admin.describe_configs([resource])
            code, text, _, _, entries = response.resources[0]
            check(code, text)
        return {entry[0]: entry[1] for entry in entries}

    async def assigned(self, group: str, client_id: str) -> set[int] | None:
        """The partitions that the coordinator has given a client; `None` if it is no member."""
        async with attempt(f"describe group {group!r}", _DEADLINE):
            (response,) = await self._admin.describe_consumer_groups([group])
            code, _, _, _, _, members, *_ = response.groups[0]
            check(code, group)
        for _, client, _, _, raw in members:
            if client == client_id:
                return assigned_partitions(raw)
        return None

    async def committed(self, group: str) -> dict[Partition, tuple[int, str]]:
        """A group's offsets, each with its note."""
        async with attempt(f"read the offsets of group {group!r}", _DEADLINE):
            offsets = await self._admin.list_consumer_group_offsets(group)
        return {Partition(*partition): tuple(offset) for partition, offset in offsets.items()}

    async def purge(self, offsets: Mapping[Partition, int]) -> None:
        """Deletes the records before these offsets."""
        if not offsets:
            return
        async with attempt(f"delete read records from {', '.join(map(str, offsets))}"):
            await delete_records(self._admin, offsets)
