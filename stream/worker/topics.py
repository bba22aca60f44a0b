"""The topics that a group owns, and the manifest that says what their contents mean."""

from dataclasses import dataclass

from connectors.kafka import Cluster, Partition, Reader, Writer
from connectors.messages.event import InputError
from ict.engine import METRICS
from stream.state import codec
from stream.state.worker import MANIFEST, Manifest
from stream.worker.settings import Settings

_KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
# Small segments, since the open one is neither compacted nor deleted.
_SMALL = {"segment.bytes": str(16 * 2**20), "segment.ms": "300000"}
_COMPACTED = {
    "cleanup.policy": "compact",
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": "3600000",  # a restore must not take longer, or it could miss a remove
    **_SMALL,
}
_SHARDED = {
    "shard-state": _COMPACTED,
    "merger-state": _COMPACTED,
    "summary": _KEPT | _SMALL,
    "forward": _KEPT | _SMALL,
}


@dataclass(frozen=True, slots=True)
class Layout:
    """Numbers of partitions."""

    shards: int
    notifications: int
    dead_letters: int


async def prepare(settings: Settings) -> Layout:
    """Creates what is missing, and refuses a group that these settings do not fit."""
    async with Cluster.open(settings.connection) as cluster:
        inputs = await cluster.partitions(settings.topics)
        existing = await cluster.sizes([settings.own(name) for name in _SHARDED])
        wanted = max(existing.values(), default=1 + max(at.partition for at in inputs))
        await cluster.ensure(settings.own("manifest"), 1, _KEPT)
        shards = await _manifest(settings, wanted)
        for name, config in _SHARDED.items():
            topic = settings.own(name)
            if (size := await cluster.ensure(topic, shards, config)) != shards:
                raise InputError(f"topic {topic!r} has {size} partitions; it must have {shards}")
            policy = (await cluster.config(topic))["cleanup.policy"]
            if policy != config["cleanup.policy"]:
                raise InputError(
                    f"topic {topic!r} has cleanup.policy={policy}, which would lose state; "
                    f"it must have {config['cleanup.policy']}"
                )
        roomy = {"max.message.bytes": str(8 * 2**20)}  # for k very long ids
        return Layout(
            shards,
            await cluster.ensure(settings.notifications, shards, roomy),
            await cluster.ensure(settings.own("dead-letter"), 1, {}),
        )


async def _manifest(settings: Settings, shards: int) -> int:
    """The number of shards. Of workers that start together, the first to write decides."""
    partition = Partition(settings.own("manifest"), 0)
    metric = next(name for name, metric in METRICS.items() if metric is settings.options.metric)
    async with Reader.open(settings.connection) as reader:
        starts = await reader.starts([partition])
        if await reader.ends([partition]) == starts:
            async with Writer.open(settings.connection) as writer:
                value = codec.pack(*Manifest(metric, shards))
                await writer.send({partition: [(MANIFEST, value, [])]})
        batches = reader.read(starts, await reader.ends([partition]))
        records = [record async for batch in batches for record in batch]
    try:
        stored = Manifest(*next(iter([codec.unpack(one.value or b"") for one in records])))
    except InputError as error:
        raise InputError(f"cannot use topic {partition.topic!r}: {error}") from None
    if stored.metric != metric:
        raise InputError(
            f"group {settings.group!r} stores its items for --metric {stored.metric}, "
            f"not {metric}; another metric needs a new --group"
        )
    return stored.shards
