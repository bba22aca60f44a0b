"""What a worker's tasks share."""

import asyncio
from concurrent.futures import Executor
from dataclasses import dataclass, field

from stream.core.shard import Shard
from stream.worker.group_view import GroupView
from stream.worker.settings import Settings
from stream.worker.topics import Layout


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    layout: Layout
    view: GroupView
    client_id: str
    executor: Executor  # of one thread, so that a merger may look into a shard
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)  # to take a batch to that thread
    shards: dict[int, Shard] = field(default_factory=dict)  # those that run; only on that thread
    starting: set[object] = field(default_factory=set)  # the shards' tasks, before their first run
    behind: set[object] = field(default_factory=set)  # the tasks that have a backlog
