"""The topics of a group: creates those that are missing, and refuses those that do not fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import structlog

from connectors.kafka import Cluster, Partition, Reader, Topic
from connectors.messages.event import InputError
from stream.worker.manifest import GroupManifest
from stream.worker.plans import KEPT, Plan, Wanted
from stream.worker.settings import GroupSettings

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Layout:
    """The topics as a worker found them at its start. Times are in seconds."""

    shards: int
    replicas: int  # of the inputs
    ids: Mapping[str, str]  # of the inputs, and of the topics with the group's state
    tombstones: Mapping[str, float]  # for each compacted input, how long it keeps them
    retention: float  # of notifications


async def prepare(settings: GroupSettings, plan: Plan) -> Layout:
    connection = settings.connection
    sharded = {**plan.states, **plan.queues}
    names = list(sharded)
    async with Cluster.open(connection) as cluster, Reader.open(connection) as reader:
        inputs = await cluster.require(settings.topics)
        replicas = max(topic.replicas for topic in inputs.values())
        own = await cluster.topics(names)
        await cluster.ensure(settings.own("manifest"), 1, {}, KEPT, replicas)
        manifest = GroupManifest(settings, plan, reader)
        sized_by = own.values() or [inputs[name] for name in plan.sized_by]
        shards = await manifest.open(max(topic.size for topic in sized_by))
        if manifest.topics:
            check_same(settings, manifest.topics.ids, await cluster.topics(names, expected=True))
        elif own and any((await reader.ends([Partition(name, 0) for name in own])).values()):
            await _check_unrecorded(settings, cluster, manifest, names)
        ids = {}
        for topic, wanted in sharded.items():
            made = await _create(cluster, topic, wanted, shards, replicas)
            if made.size != shards:
                raise InputError(
                    f"topic {topic!r} has {made.size} partitions; it must have {shards}"
                )
            await _check(cluster, topic, wanted)
            ids[topic] = made.id
        await manifest.record(ids)
        await ensure_outputs(plan, cluster, shards, replicas)
        return Layout(
            shards,
            replicas,
            ids | {name: topic.id for name, topic in inputs.items()},
            {name: await _lifetime(cluster, name, "compact") for name in inputs},
            await _lifetime(cluster, settings.notifications, "delete"),
        )


async def ensure_outputs(plan: Plan, cluster: Cluster, shards: int, replicas: int) -> None:
    for topic, wanted in plan.outputs.items():
        await _create(cluster, topic, wanted, shards, replicas)
        await _check(cluster, topic, wanted)


async def _create(cluster: Cluster, name: str, wanted: Wanted, shards: int, replicas: int) -> Topic:
    """A topic that exists keeps its settings, since they may be an operator's."""
    needs = {"cleanup.policy": wanted.policy} if wanted.policy else {}
    wishes = [*wanted.tuning, *({name: str(most)} for name, most in _delays(wanted).items())]
    return await cluster.ensure(name, wanted.size or shards, needs, wishes, replicas)


async def _check(cluster: Cluster, topic: str, wanted: Wanted) -> None:
    if wanted.policy:
        await check_policy(cluster, topic, wanted.policy)
    config = await cluster.config(topic) if wanted.delays else {}
    lacking = [
        f"{name}={most}"
        for name, most in _delays(wanted).items()
        if not 0 <= float(config.get(name, "inf")) <= most  # -1 is for ever
    ]
    if lacking:
        text = f"for --erase-within to hold, set {','.join(lacking)} on topic {topic!r}"
        log.warning("erasure is not bounded", error=text)


def _delays(wanted: Wanted) -> dict[str, int]:
    return {name: round(1000 * seconds) for name, seconds in wanted.delays.items()}


def check_same(settings: GroupSettings, ids: Mapping[str, str], found: Mapping[str, Topic]) -> None:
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
    settings: GroupSettings, cluster: Cluster, manifest: GroupManifest, names: list[str]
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
