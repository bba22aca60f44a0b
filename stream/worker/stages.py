"""The two kinds of group. Each is a *stage*: its settings, its topics and its roles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

import structlog

from ict import engine
from stream.worker.context import Context, S
from stream.worker.merger_role import MergerRole
from stream.worker.notifier_role import NotifierRole
from stream.worker.plans import Plan, notifier_plan, worker_plan
from stream.worker.role import Role
from stream.worker.settings import NotifierSettings, Settings
from stream.worker.shard_role import ShardRole

log = structlog.get_logger()


@dataclass(frozen=True)
class Stage(Generic[S]):
    settings: S
    plan: Plan
    roles: Sequence[Callable[[Context[S], int], Role]]  # each partition gets a task for each
    # Runs on a thread before the process joins: in the group, a wait would hold up partitions.
    warm_up: Callable[[Context[S]], None] = lambda context: None


def worker_stage(settings: Settings) -> Stage[Settings]:
    return Stage(settings, worker_plan(settings), (ShardRole, MergerRole), _load_engine)


def notifier_stage(settings: NotifierSettings) -> Stage[NotifierSettings]:
    return Stage(settings, notifier_plan(settings), (NotifierRole,))


def _load_engine(context: Context[Settings]) -> None:
    if context.settings.options.newest and context.layout.shards > 1:
        log.warning("the window is not exact: each shard keeps its share of the newest items")
    engine.prepare(lambda: log.info("compiling the engine"))
