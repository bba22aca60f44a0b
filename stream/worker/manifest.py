"""The manifest topic: what a group's state means, and which topics it belongs to."""

import asyncio
from collections.abc import Mapping

import structlog

from connectors.kafka import Partition, Reader, Writer
from connectors.messages.event import InputError
from stream.state import codec
from stream.state.worker import MANIFEST, MODEL, TOPICS, Manifest, ModelRecord, TopicsRecord
from stream.worker import model_identity
from stream.worker.plans import Plan
from stream.worker.settings import GroupSettings

log = structlog.get_logger()


class GroupManifest:
    """Workers that start together may all write. Each then reads the same records in order."""

    def __init__(self, settings: GroupSettings, plan: Plan, reader: Reader) -> None:
        self._settings = settings
        self._plan = plan
        self._reader = reader
        self._partition = Partition(settings.own("manifest"), 0)
        self._ours = TopicsRecord(tuple(sorted(settings.topics)), settings.notifications, {})
        self._fixed: Manifest | None = None
        self._model: ModelRecord | None = None
        self.topics: TopicsRecord | None = None

    async def open(self, shards: int) -> int:
        """Refuses a group that the settings do not fit. Returns its number of shards."""
        metric = self._plan.metric
        await self._read()
        if not self._fixed:
            await self._write(MANIFEST, Manifest(metric, shards))
        assert self._fixed
        if self._fixed.metric != metric:
            raise InputError(
                f"group {self._settings.group!r} stores its items for --metric "
                f"{self._fixed.metric}, not {metric}; another metric needs a new --group"
            )
        await self._check_model()
        return self._fixed.shards

    async def record(self, ids: Mapping[str, str]) -> None:
        """Makes this worker's topics the group's. `ids` are those of the topics with its state."""
        before = self.topics
        ours = self._ours._replace(ids=ids)
        if before != ours:
            await self._write(TOPICS, ours)
        if before and before._replace(ids=ids) != ours:
            log.warning("new topics", before=_describe(before), now=_describe(ours))

    def stranger(self, owner: str) -> InputError:
        return InputError(
            f"group {self._settings.group!r} {owner}, and this worker {_describe(self._ours)}. "
            "Give another deployment its own --group. To move this one, change --topics first "
            "and --notifications at a later start"
        )

    async def _check_model(self) -> None:
        """The first worker that embeds gives the group its model."""
        group = self._settings.group
        if not self._plan.model:
            if self._model:
                raise InputError(
                    f"group {group!r} embeds its texts; pass --text-field and --model "
                    f"{self._model.name}, or start a new --group for vectors"
                )
            return
        embedder = self._plan.model.embedder
        ours = await asyncio.to_thread(model_identity.record_of, embedder)
        if not self._model:
            await self._write(MODEL, ours)
            if self.topics:
                text = f"if the group's vectors are not from {ours.name}, start a new --group"
                log.warning("the group now embeds", error=text)
        assert self._model
        if not model_identity.is_same(self._model, ours):
            name = "its files now give" if ours.name == self._model.name else f"{ours.name} gives"
            raise InputError(
                f"group {group!r} embeds with --model {self._model.name}, and {name} other "
                "vectors; use the model that the group began with, or start a new --group, which "
                "embeds the input from its start"
            )

    async def _write(self, key: bytes, record: codec.Values) -> None:
        async with Writer.open(self._settings.connection) as writer:
            await writer.send({self._partition: [(key, codec.pack(*record), [])]})
        await self._read()

    async def _read(self) -> None:
        partition = self._partition
        starts = await self._reader.starts([partition])
        batches = self._reader.read(starts, await self._reader.ends([partition]))
        self.topics = None
        for record in [record async for batch in batches for record in batch]:
            try:
                values = codec.unpack(record.value or b"")
            except InputError as error:
                raise InputError(f"cannot use topic {partition.topic!r}: {error}") from None
            if record.key == MANIFEST:
                self._fixed = self._fixed or Manifest(*values)
            elif record.key == MODEL:
                self._model = self._model or ModelRecord(*values)
            elif not self.topics or _related(self.topics, TopicsRecord(*values)):
                self.topics = TopicsRecord(*values)
        if self.topics and not _related(self.topics, self._ours):
            raise self.stranger(_describe(self.topics))


def _related(one: TopicsRecord, other: TopicsRecord) -> bool:
    return one.inputs == other.inputs or one.notifications == other.notifications


def _describe(topics: TopicsRecord) -> str:
    return f"reads {', '.join(topics.inputs)} and writes to {topics.notifications}"
