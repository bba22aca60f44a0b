"""The topics that a group of workers, or of notifiers, wants."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stream.worker.settings import GroupSettings, NotifierSettings, Settings
from stream.worker.texts import WorkerModel

Tuning = Sequence[Mapping[str, str]]  # a managed cluster may refuse any of them

KEPT = [{"retention.ms": "-1"}, {"retention.bytes": "-1"}]
# Small segments, since the open one is neither compacted nor deleted.
_SMALL = [{"segment.bytes": str(16 * 2**20)}]
_COMPACTED = [
    {"min.cleanable.dirty.ratio": "0.3"},
    {"delete.retention.ms": "3600000"},  # a restore must not take longer, or it could miss a remove
    *_SMALL,
]
_NOTIFICATIONS = [
    {"max.message.bytes": str(8 * 2**20)},  # for k very long ids
    # A week of history, and each pool's last for good.
    {"cleanup.policy": "compact", "min.compaction.lag.ms": str(7 * 86_400_000)},
]


class Wanted(NamedTuple):
    """One topic."""

    policy: str | None  # the cleanup policy that it must have
    tuning: Tuning = ()
    # For erasure: the longest that Kafka may wait before it drops an old record, in seconds.
    delays: Mapping[str, float] = {}
    size: int | None = None  # partitions, if not one for each shard


class Plan(NamedTuple):
    states: Mapping[str, Wanted]
    # What tasks write to each other, `forward` first. The group shares out the last's partitions.
    queues: Mapping[str, Wanted]
    outputs: Mapping[str, Wanted]  # these are made again if they are deleted
    sized_by: Sequence[str]  # a new group has as many shards as the largest of these inputs
    # What the manifest fixes.
    metric: str
    model: WorkerModel | None = None


def worker_plan(settings: Settings) -> Plan:
    own = settings.own
    outputs = {
        settings.notifications: Wanted(None, _NOTIFICATIONS),
        own("dead-letter"): Wanted("delete", size=1),
    }
    if settings.stories:
        outputs[settings.stories] = _compacted(settings)
    return Plan(
        {own(name): _compacted(settings) for name in ("shard-state", "merger-state")},
        {own(name): _queue(settings) for name in ("forward", "summary")},
        outputs,
        settings.topics,
        settings.options.metric.name,
        settings.text_model,
    )


def notifier_plan(settings: NotifierSettings) -> Plan:
    """A dead letter holds a person's settings, so it too must go in time."""
    own = settings.own
    delays = {"segment.ms": settings.roll_every, "retention.ms": 2 * settings.erasure_step}
    letters = Wanted("delete", delays=delays, size=1)
    return Plan(
        {own("notifier-state"): _compacted(settings)},
        {own("forward"): _queue(settings)},
        {settings.notifications: Wanted(None), own("dead-letter"): letters},
        [settings.subscribers],
        "notify",
    )


def _compacted(settings: GroupSettings) -> Wanted:
    delays = {"segment.ms": settings.roll_every, "max.compaction.lag.ms": settings.erasure_step}
    return Wanted("compact", _COMPACTED, delays)


def _queue(settings: GroupSettings) -> Wanted:
    return Wanted("delete", KEPT + _SMALL, {"segment.ms": settings.roll_every})
