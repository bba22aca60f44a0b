"""One role on Kafka. This module alone knows the order of a restore and of a step.

Whatever a batch causes goes into one transaction: its output, the journal, and a *checkpoint* with
the offsets that were read. Any failure throws the role away and starts again from the last one.
"""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Generic, TypeVar

import structlog

from connectors.kafka import Cluster, Incoming, Outgoing, Partition, Reader, Silence, Writer
from connectors.messages.event import InputError
from stream.state import codec
from stream.state.worker import CHECKPOINT, Checkpoint
from stream.worker import metrics
from stream.worker.commits import Commits
from stream.worker.context import Context, S
from stream.worker.group_view import Offsets
from stream.worker.heap import give_back_memory
from stream.worker.resume import resume_at
from stream.worker.retry import retrying
from stream.worker.role import Batches, Lag, Output, Role, Status

_POLL = 0.5  # seconds, like those below
_FETCH = 2.0
_SILENCE = 30.0  # of a reader that has records waiting
_STALL = 60.0
_LONGEST_WORK = 900.0

T = TypeVar("T")

log = structlog.get_logger()


class Task(Generic[S]):
    def __init__(
        self, context: Context[S], make: Callable[[Context[S], int], Role], number: int
    ) -> None:
        self._context = context
        self._settings = context.settings
        self._number = number
        self._stopping = False
        self._patient = False
        self._saved = Checkpoint([], ())  # the last one
        self._ids: dict[str, str] = {}
        self._read_all: float | None = None
        self._offsets: Offsets = {}  # as far as the role has got
        self._moved = 0.0  # when they last did, or had no reason to
        self.committed: Offsets = {}
        self.running = False  # and not restoring, or waiting to
        self.deadline = time.monotonic() + _STALL  # for the next sign of progress
        self.restore_left = 0
        self.status = Status({})
        self.job = asyncio.create_task(retrying(lambda: self._attempt(make)))

    def stop(self) -> None:
        """Lets a running task commit what it has read. Any other has nothing to lose."""
        self._stopping = True
        if not self.running:
            self.job.cancel()

    async def _attempt(self, make: Callable[[Context[S], int], Role]) -> None:
        if self._stopping:
            return
        self.deadline = time.monotonic() + _STALL  # a task that tries again is not stuck
        await self._context.view.first.wait()
        role = make(self._context, self._number)
        name = f"{role.name}-{self._number}"
        structlog.contextvars.bind_contextvars(task=name)
        connection = self._settings.connection
        try:
            await self._await_ownership()
            # The writer first: after the fence, nobody else can add to the state that is read.
            async with Writer.open(connection, self._settings.own(name)) as writer:
                async with Reader.open(connection, self._patient) as reader:
                    await self._restore(role, reader)
                async with Reader.open(connection, self._patient, _FETCH) as reader:
                    await self._follow(role, reader, writer)
                    await self._work(role, reader, writer)
        except Silence:
            self._patient = True  # in case the link is too slow for a fetch
            raise
        finally:
            self.status = Status({})
            self._context.executor.submit(role.close)  # after any step that is still running
            self._context.executor.submit(give_back_memory)

    async def _await_ownership(self) -> None:
        """Or a worker that was paused, and is no longer the owner, would fence the one that is."""
        group = self._settings.group
        async with Cluster.open(self._settings.connection) as cluster:
            while self._number not in (
                await cluster.assigned(group, self._context.client_id) or ()
            ):
                await asyncio.sleep(_POLL)

    async def _restore(self, role: Role, reader: Reader) -> None:
        began = time.monotonic()
        state = self._state(role)
        starts = await reader.starts([state])
        ends = await reader.ends([state])
        self.restore_left = ends[state] - starts[state]
        if self.restore_left:
            log.info("restoring", offsets=self.restore_left)
        saved = None
        try:
            async for records in reader.read(starts, ends):
                saved = await self._compute(None, _load, role, records) or saved
                self.restore_left = max(0, ends[state] - reader.positions[state])
        except InputError as error:
            raise InputError(f"cannot restore from {state}: {error}") from None
        self.restore_left = 0
        self._saved = saved or Checkpoint([], ())
        self._ids = dict(self._saved.ids or {})
        self._read_all = self._saved.read_all
        self.committed = {Partition(topic, number): at for topic, number, at in self._saved.offsets}
        if saved:
            await self._compute(None, role.resume, saved.core, saved.own)
            await self._compute(None, give_back_memory)
        await self._read_tables(role, reader)
        self.status = role.status()
        log.info("restored", seconds=round(time.monotonic() - began, 3), **self.status.sizes)

    async def _read_tables(self, role: Role, reader: Reader) -> None:
        """From their start, whatever the checkpoint says. Steps go on from where this ends."""
        if tables := role.tables():
            starts = await reader.starts(tables)
            ends = await reader.ends(tables)
            async for records in reader.read(starts, ends):
                await self._compute(None, role.load_table, records)
            self.committed |= ends
            self._ids |= {at.topic: self._context.layout.ids[at.topic] for at in tables}

    async def _follow(self, role: Role, reader: Reader, writer: Writer) -> None:
        """Points the reader at the role's inputs, where the last commit left them."""
        layout = self._context.layout
        inputs = role.inputs()
        starts = await reader.starts(inputs)
        ends = await reader.ends(inputs)
        offsets = {}
        for at in inputs:
            ids = self._ids.get(at.topic), layout.ids[at.topic]
            offset = self.committed.get(at, starts[at])
            offsets[at], loss = resume_at(at, offset, starts[at], ends[at], *ids)
            if loss:
                # The new owner of a fenced task also deletes what it has read. Then this fails.
                same = _records({CHECKPOINT: self._saved})
                await writer.commit({self._state(role): same}, self._settings.group, {}, "")
                if not self._settings.skip_lost_input:
                    raise InputError(f"{loss}; pass --skip-lost-input to go on without them")
                log.error("input lost", error=loss)
            away = time.time() - (self._read_all or math.inf)
            unread = offsets[at] < ends[at] and at not in role.tables()
            if unread and away > layout.tombstones.get(at.topic, math.inf):
                text = f"{at} was last read to its end {away:.0f} s ago, and compaction may have "
                text += "dropped tombstones since; a new --group would read it whole"
                log.error("removes may be lost", error=text)
        if offsets == ends:
            self._read_all = time.time()
        self._ids = self._ids | {at.topic: layout.ids[at.topic] for at in inputs}
        reader.seek(offsets)

    async def _work(self, role: Role, reader: Reader, writer: Writer) -> None:
        commits = Commits(self._context, role.name, writer, self.committed)
        self._offsets = commits.told = self.committed | reader.positions
        self._moved = time.monotonic()
        self.running = True
        try:
            while not self._stopping:
                batches, stale = await self._read(reader, commits, role.pace.batch)
                if batches and role.pace.prepares:
                    stale = False  # what a top-up added would not be prepared
                    if not await self._prepare(role, batches, commits):
                        break
                began = await self._take_turn(role, reader, commits, batches, stale)
                if len(role.inputs()) > len(reader.positions):
                    await commits.finish()
                    await self._follow(role, reader, writer)
                if batches or self._busy:
                    behind = self in self._context.behind
                    await self._pause(
                        began + (role.pace.pause_behind if behind else role.pace.pause)
                    )
            if commits.told != self._offsets and not self._busy:
                await commits.start(Output(list), self._offsets, self.status.note)
            await commits.finish()
        finally:
            self.running = False
            self._context.behind.discard(self)
            commits.cancel()

    async def _read(
        self, reader: Reader, commits: Commits, most: int | None
    ) -> tuple[Batches, bool]:
        """The next batches, and whether more may have come by the time of their step."""
        batches = await reader.poll(0, most)
        if batches or self._busy:
            return batches, True
        told = commits.told == self._offsets
        seconds = _POLL if told else commits.next_telling(self._offsets) - time.monotonic()
        return await reader.poll(max(seconds, 0), most), self._context.turn.locked()

    async def _prepare(self, role: Role, batches: Batches, commits: Commits) -> bool:
        """False if the task must end first. The batches are then left for its successor."""
        job = asyncio.create_task(role.prepare(batches))
        try:
            while not self._stopping:
                self.deadline = time.monotonic() + _STALL
                await asyncio.wait([job], timeout=_POLL)
                if job.done():
                    await job
                    return True
                self._context.behind.discard(self)  # others must not give way to a task that waits
                commits.check()
            return False
        finally:
            job.cancel()

    async def _take_turn(
        self, role: Role, reader: Reader, commits: Commits, batches: Batches, stale: bool
    ) -> float:
        """Has the role take a step, and starts its commit. Returns when the step began."""
        polled = time.monotonic()
        self.deadline = polled + _LONGEST_WORK  # that of the tasks which come first
        async with self._context.turn:
            if stale and batches and self not in self._context.behind:
                await reader.top_up(batches)
            began = time.monotonic()
            lag = self._look_at_lag(role, reader)
            before = self._offsets
            self._offsets = before | reader.positions
            moved = self._offsets != before
            if moved or not lag.waiting:
                self._moved = began
            elif polled - self._moved > _SILENCE:
                raise Silence(f"records are waiting, and none has come for {_SILENCE:g} s")
            tell = began > commits.next_telling(self._offsets)
            force = moved or (tell and not self._busy)
            executor = self._context.executor
            output, self.status = await self._compute(
                executor, self._step, role, batches, lag, force
            )
        commits.check()
        if output:
            note = self.status.note if tell and not self._busy else None
            await commits.start(output, self._offsets, note)
        return began

    def _look_at_lag(self, role: Role, reader: Reader) -> Lag:
        behind = self._context.behind
        behind.discard(self)
        if reader.lag() > role.pace.backlog:
            behind.add(self)
        ends = self._context.view.ends
        waiting = any(offset < ends.get(at, 0) for at, offset in reader.positions.items())
        lag = Lag(waiting, bool(behind), self._read_all or 0.0)
        if not waiting:
            self._read_all = time.time()
        return lag

    def _step(self, role: Role, batches: Batches, lag: Lag, force: bool) -> tuple[Output, Status]:
        """With `force` there is a checkpoint to commit, even if nothing else has changed."""
        began = time.monotonic()
        output = role.step(batches, lag)
        journal, core, own = role.save()
        if output or journal or force:
            offsets = [(*partition, offset) for partition, offset in self._offsets.items()]
            self._saved = Checkpoint(offsets, core, self._ids, self._read_all, own)
            journal[CHECKPOINT] = self._saved
            output[self._state(role)] = _records(journal)
        if batches:
            metrics.BATCH_SECONDS.labels(role.name).observe(time.monotonic() - began)
        return output, role.status()

    @property
    def _busy(self) -> bool:
        return self.status.due_since is not None

    def _state(self, role: Role) -> Partition:
        return Partition(self._settings.own(f"{role.name}-state"), self._number)

    async def _pause(self, until: float) -> None:
        while not self._stopping and (left := until - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _POLL))
            self.deadline = time.monotonic() + _STALL

    async def _compute(self, on: Executor | None, function: Callable[..., T], *values: object) -> T:
        """`None` stands for any spare thread, where it holds up no step."""
        self.deadline = time.monotonic() + _LONGEST_WORK
        try:
            return await asyncio.get_running_loop().run_in_executor(on, function, *values)
        finally:
            self.deadline = time.monotonic() + _STALL


def _load(role: Role, records: list[Incoming]) -> Checkpoint | None:
    """Returns the last checkpoint among the records."""
    entries = list(codec.entries((record.key or b"", record.value) for record in records))
    role.load((key, values) for key, values in entries if key != CHECKPOINT)
    last = next((values for key, values in reversed(entries) if key == CHECKPOINT), None)
    return Checkpoint(*last) if last else None


def _records(journal: codec.Journal) -> list[Outgoing]:
    headers: list[tuple[str, bytes]] = []  # one for all, which spares the collector
    return [(key, value, headers) for key, value in codec.drain(journal)]
