"""A worker: joins the group, and runs its stage's roles for each partition that it is given."""

import asyncio
import math
import signal
import time
import uuid
from collections import Counter
from collections.abc import Coroutine
from typing import Generic

import structlog

from connectors.kafka import Membership, Outage
from stream.worker import metrics
from stream.worker.context import Context, S
from stream.worker.group_view import GroupView, Offsets
from stream.worker.retry import retrying
from stream.worker.stages import Stage
from stream.worker.task import Task
from stream.worker.topics import prepare

_GRACE = 6.0  # seconds for the last commits, like those below
_UNREACHABLE = 15.0
_STALL = 60.0

log = structlog.get_logger()


class Worker(Generic[S]):
    def __init__(self, stage: Stage[S]) -> None:
        self._stage = stage
        self._context: Context[S] | None = None
        self._tasks: dict[int, list[Task[S]]] = {}
        self._joined = False
        self._pulse = time.monotonic()  # when the event loop last ran
        self._cut_off = -math.inf  # when the broker was last out of reach
        self._jobs: set[asyncio.Task[None]] = set()
        self._stop = asyncio.Event()
        self._error: BaseException | None = None

    async def run(self) -> None:
        """Until SIGTERM or SIGINT, or an error that no retry would mend, which it raises."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop.set)
        self._spawn(self._beat())
        self._spawn(self._start())
        await self._stop.wait()
        if not self._error:
            log.info("stopping")
        for task in self._all_tasks():
            task.stop()
        if self._tasks:
            await asyncio.wait([task.job for task in self._all_tasks()], timeout=_GRACE)
        for job in self._jobs:
            job.cancel()  # which also leaves the group
        if self._jobs:
            await asyncio.wait(self._jobs, timeout=2)
        if self._error:
            raise self._error

    def unhealthy(self) -> str | None:
        """Only for what a restart may mend, which the outage of another service is not."""
        now = time.monotonic()
        if now > self._pulse + _STALL:
            return "the event loop is stalled"
        if now < self._cut_off + _STALL:
            return None
        return (
            "a task is stalled" if any(now > task.deadline for task in self._all_tasks()) else None
        )

    def unready(self) -> str | None:
        if time.monotonic() - self._answered() > _UNREACHABLE:
            return "no answer from the broker"
        if not self._joined or self._stop.is_set():
            return "not in the group"
        if self._registry_waits():
            return "no answer from the schema registry"
        return None if all(task.running for task in self._all_tasks()) else "restoring"

    async def _beat(self) -> None:
        while True:
            self._pulse = time.monotonic()
            if self._pulse - self._answered() > _UNREACHABLE:
                self._cut_off = self._pulse
            await asyncio.sleep(1)

    async def _start(self) -> None:
        settings = self._stage.settings
        layout = await retrying(lambda: prepare(settings, self._stage.plan))
        log.info("started", group=settings.group, topics=settings.topics, shards=layout.shards)
        client_id = f"ict-{uuid.uuid4().hex}"
        view = GroupView(settings, self._stage.plan, layout, client_id)
        self._context = context = Context(settings, layout, view, client_id)
        self._spawn(retrying(lambda: view.run(self._checkpoints)))
        await asyncio.to_thread(self._stage.warm_up, context)
        self._spawn(retrying(lambda: self._stay_in_group(context)))

    async def _stay_in_group(self, context: Context[S]) -> None:
        settings = self._stage.settings
        *_, topic = self._stage.plan.queues
        session = settings.session_timeout
        try:
            async with Membership.open(
                settings.connection, settings.group, topic, context.client_id, session, self._assign
            ) as membership:
                joined = time.monotonic()
                while context.view.answered < max(joined, context.view.listed) + 2 * session:
                    await membership.stay(0.5)
                    self._measure(context.view)
                raise Outage("the group no longer lists this worker")
        finally:
            self._joined = False

    def _assign(self, numbers: set[int]) -> None:
        assert self._context
        if self._stop.is_set():
            return
        log.info("assigned", partitions=sorted(numbers))
        for number in self._tasks.keys() - numbers:
            for task in self._tasks.pop(number):
                task.stop()
        for number in numbers - self._tasks.keys():
            self._tasks[number] = [Task(self._context, role, number) for role in self._stage.roles]
            for task in self._tasks[number]:
                self._watch(task.job)
        self._joined = True

    def _measure(self, view: GroupView) -> None:
        tasks = self._all_tasks()
        lag = Counter[str]()
        for partition, offset in self._checkpoints().items():
            lag[partition.topic] += max(0, view.ends.get(partition, 0) - offset)
        for topic in {partition.topic for partition in view.ends}:
            metrics.LAG.labels(topic).set(lag[topic])
        for name, gauge in metrics.SIZES.items():
            gauge.set(sum(task.status.sizes.get(name, 0) for task in tasks))
        now = time.monotonic()
        oldest = min((task.status.due_since or now for task in tasks), default=now)
        metrics.DUE_SECONDS.set(now - oldest)
        metrics.TASKS.labels("running").set(sum(task.running for task in tasks))
        metrics.TASKS.labels("restoring").set(sum(not task.running for task in tasks))
        metrics.REGISTRY_WAITS.set(self._registry_waits())
        metrics.RESTORE_LEFT.set(sum(task.restore_left for task in tasks))

    def _checkpoints(self) -> Offsets:
        return {at: offset for task in self._all_tasks() for at, offset in task.committed.items()}

    def _all_tasks(self) -> list[Task[S]]:
        return [task for tasks in list(self._tasks.values()) for task in tasks]

    def _registry_waits(self) -> int:
        registry = self._stage.settings.registry
        return registry.waiting if registry else 0

    def _answered(self) -> float:
        return self._context.view.answered if self._context else float("-inf")

    def _spawn(self, job: Coroutine[None, None, None]) -> None:
        self._watch(asyncio.create_task(job))

    def _watch(self, job: asyncio.Task[None]) -> None:
        self._jobs.add(job)
        job.add_done_callback(self._ended)

    def _ended(self, job: asyncio.Task[None]) -> None:
        self._jobs.discard(job)
        if not job.cancelled() and (error := job.exception()):
            self._error = self._error or error
            self._stop.set()
