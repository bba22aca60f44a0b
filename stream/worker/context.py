"""What a worker's tasks share."""

import asyncio
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from stream.worker.group_view import GroupView
from stream.worker.settings import GroupSettings
from stream.worker.topics import Layout

S = TypeVar("S", bound=GroupSettings, covariant=True)


@dataclass(frozen=True, slots=True)
class Context(Generic[S]):
    settings: S
    layout: Layout
    view: GroupView
    client_id: str
    # One thread for all steps: more only contend for the interpreter. More cores take more workers.
    executor: Executor = field(default_factory=lambda: ThreadPoolExecutor(1))
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)  # to take a batch to that thread
    behind: set[object] = field(default_factory=set)  # the tasks that have a backlog
