"""The topics of a group: creates those that are missing, and refuses those that do not fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import structlog

from connectors.kafka import Cluster, Partition, Reader, Topic
from connectors.messages.event import InputError
from stream.worker.manifest import GroupManifest
from stream.worker.settings import Settings

# All but the cleanup policy is tuning, which a managed cluster may refuse.
_KEPT = [{"retention.ms": "-1"}, {"retention.bytes": "-1"}]
# Small segments, since the open one is neither compacted nor deleted. See also `_erasure_delays`.
_SMALL = [{"segment.bytes": str(16 * 2**20)}]
_COMPACTED = [
    {"min.cleanable.dirty.ratio": "0.3"},
    {"delete.retention.ms": "3600000"},  # a restore must not take longer, or it could miss a remove
    *_SMALL,
]
_SHARDED = {
    "shard-state": ("compact", _COMPACTED),
    "merger-state": ("compact", _COMPACTED),
    "summary": ("delete", _KEPT + _SMALL),
    "forward": ("delete", _KEPT + _SMALL),
}
_NOTIFICATIONS = [
    {"max.message.bytes": str(8 * 2**20)},  # for k very long ids
    # A week of history, and each pool's last for good.
    {"cleanup.policy": "compact", "min.compaction.lag.ms": str(7 * 86_400_000)},
]

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Layout:
    """The topics as a worker found them at its start. Times are in seconds."""

    shards: int
    replicas: int  # of the inputs
    ids: Mapping[str, str]  # of the inputs, and of the topics with the group's state
    tombstones: Mapping[str, float]  # for each compacted input, how long it keeps them
    retention: float  # of notifications


async def prepare(settings: Settings) -> Layout:
    connection, names = settings.connection, [settings.own(name) for name in _SHARDED]
    async with Cluster.open(connection) as cluster, Reader.open(connection) as reader:
        inputs = await cluster.require(settings.topics)
        replicas = max(topic.replicas for topic in inputs.values())
        own = await cluster.topics(names)
        await cluster.ensure(settings.own("manifest"), 1, {}, _KEPT, replicas)
        manifest = GroupManifest(settings, reader)
        shards = await manifest.open(max(topic.size for topic in (own or inputs).values()))
        if manifest.topics:
            check_same(settings, manifest.topics.ids, await cluster.topics(names, expected=True))
        elif own and any((await reader.ends([Partition(name, 0) for name in own])).values()):
            await _check_unrecorded(settings, cluster, manifest, names)
        ids = {}
        for topic, (policy, tuning) in zip(names, _SHARDED.values(), strict=True):
            delays = _erasure_delays(settings, policy)
            wishes = [*tuning, *({name: str(most)} for name, most in delays.items())]
            made = await cluster.ensure(topic, shards, {"cleanup.policy": policy}, wishes, replicas)
            if made.size != shards:
                raise InputError(
                    f"topic {topic!r} has {made.size} partitions; it must have {shards}"
                )
            await check_policy(cluster, topic, policy)
            await _check_delays(cluster, topic, delays)
            ids[topic] = made.id
        await manifest.record(ids)
        await ensure_outputs(settings, cluster, shards, replicas)
        await check_policy(cluster, settings.own("dead-letter"), "delete")
        return Layout(
            shards,
            replicas,
            ids | {name: topic.id for name, topic in inputs.items()},
            {name: await _lifetime(cluster, name, "compact") for name in inputs},
            await _lifetime(cluster, settings.notifications, "delete"),
        )


def _erasure_delays(settings: Settings, policy: str) -> dict[str, int]:
    """The longest that Kafka may wait before it drops an old record, in milliseconds."""
    delays = {"segment.ms": settings.roll_every}
    if policy == "compact":
        delays["max.compaction.lag.ms"] = settings.erasure_step
    return {name: round(1000 * seconds) for name, seconds in delays.items()}


async def _check_delays(cluster: Cluster, topic: str, delays: Mapping[str, int]) -> None:
    """A topic that exists keeps its settings, since they may be an operator's."""
    config = await cluster.config(topic)
    lacking = [
        f"{name}={most}" for name, most in delays.items() if float(config.get(name, "inf")) > most
    ]
    if lacking:
        text = f"for --erase-within to hold, set {','.join(lacking)} on topic {topic!r}"
        log.warning("erasure is not bounded", error=text)


async def ensure_outputs(settings: Settings, cluster: Cluster, shards: int, replicas: int) -> None:
    await cluster.ensure(settings.notifications, shards, {}, _NOTIFICATIONS, replicas)
    await cluster.ensure(settings.own("dead-letter"), 1, {"cleanup.policy": "delete"}, [], replicas)
    if topic := settings.stories:
        delays = _erasure_delays(settings, "compact")
        wishes = [*_COMPACTED, *({name: str(most)} for name, most in delays.items())]
        await cluster.ensure(topic, shards, {"cleanup.policy": "compact"}, wishes, replicas)
        await check_policy(cluster, topic, "compact")
        await _check_delays(cluster, topic, delays)


def check_same(settings: Settings, ids: Mapping[str, str], found: Mapping[str, Topic]) -> None:
    """Refuses topics that have been deleted since they had these ids."""
    for name, id in ids.items():
        if name in found and not remade(id, found[name].id):
            continue
        text = f"topic {name!r} was deleted{' and made again' if name in found else ''}"
        if name in settings.topics:
            raise InputError(
                f"{text}, with any events that had not been read; start with --skip-lost-input "
                "to read the new topic from its start"
            )
        raise InputError(
            f"{text}, and it held part of the group's state; start a new --group, which reads "
            "the input from its start"
        )


def remade(id: str | None, now: str) -> bool:
    return bool(id and now and id != now)


async def _check_unrecorded(
    settings: Settings, cluster: Cluster, manifest: GroupManifest, names: list[str]
) -> None:
    """For a group that has state but no record of its topics, as in format version 1."""
    check_same(settings, dict.fromkeys(names, ""), await cluster.topics(names, expected=True))
    read = {partition.topic for partition in await cluster.committed(settings.group)} - set(names)
    others = read and not read >= set(settings.topics)
    if others and not await cluster.topics([settings.notifications]):
        raise manifest.stranger(f"reads {', '.join(sorted(read))}")


async def check_policy(cluster: Cluster, topic: str, policy: str) -> None:
    if (found := (await cluster.config(topic))["cleanup.policy"]) != policy:
        raise InputError(
            f"topic {topic!r} has cleanup.policy={found}, which would lose records; "
            f"it must have {policy}"
        )


async def _lifetime(cluster: Cluster, topic: str, policy: str) -> float:
    """How long tombstones last under `compact`, and records under `delete`."""
    try:
        config = await cluster.config(topic)
    except InputError as error:
        log.info("settings unknown", error=str(error))
        return math.inf
    lifetime = int(config.get("retention.ms" if policy == "delete" else "delete.retention.ms", -1))
    return lifetime / 1000 if policy in config["cleanup.policy"] and lifetime >= 0 else math.inf
