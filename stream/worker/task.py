"""One shard or merger on Kafka. This module alone knows the order of a restore and of a commit.

Whatever a batch causes goes into one transaction: its output, the journal, and a *checkpoint* with
the offsets that were read. Any failure throws the memory away and starts again from the last one.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import TypeVar

import structlog

from connectors.kafka import Cluster, Incoming, Outgoing, Partition, Reader, Silence, Writer
from connectors.messages.event import InputError
from stream.core.heap import give_back_memory
from stream.state import codec
from stream.state.worker import CHECKPOINT, Checkpoint, Repeated
from stream.worker import metrics
from stream.worker.batches import Batches, Output
from stream.worker.context import Context
from stream.worker.group_view import Offsets
from stream.worker.merger_role import MergerRole
from stream.worker.resume import resume_at
from stream.worker.retry import retrying
from stream.worker.schemas import fetch_schemas
from stream.worker.shard_role import ShardRole

_LARGE = 50_000  # offsets of a merger's state
_POLL = 0.5  # seconds, like those below
_TELL = 0.4  # between two commits of the group's offsets
_FETCH = 2.0
_SILENCE = 30.0  # of a reader that has records waiting
_IDLE_COMMIT = 3600.0  # so that the broker does not expire the group's offsets
_STALL, _LONGEST_WORK = 60.0, 900.0

T = TypeVar("T")
Role = ShardRole | MergerRole

log = structlog.get_logger()


class Task:
    def __init__(self, context: Context, kind: type[Role], number: int) -> None:
        self._context, self._settings = context, context.settings
        self._kind, self._number = kind, number
        self._state = Partition(self._settings.own(f"{kind.name}-state"), number)
        self._stopping = self._patient = False
        self._saved: Checkpoint | None = None  # the last one
        self._ids: dict[str, str] = {}
        self._read_all: float | None = None
        self.running = False  # and not restoring, or waiting to
        self.due = time.monotonic() + _STALL  # when the next sign of progress is
        self.restore_left = 0
        self.committed: Offsets = {}
        self.sizes: dict[str, int] = {}
        self.job = asyncio.create_task(self._run())
        if kind is ShardRole:
            context.starting.add(self)
            self.job.add_done_callback(lambda _: context.starting.discard(self))

    def stop(self) -> None:
        """Lets a running task commit what it has read. Any other has nothing to lose."""
        self._stopping = True
        if not self.running:
            self.job.cancel()

    async def _run(self) -> None:
        structlog.contextvars.bind_contextvars(task=f"{self._kind.name}-{self._number}")
        await self._context.view.first.wait()
        await retrying(self._attempt)

    async def _attempt(self) -> None:
        context, connection = self._context, self._settings.connection
        if self._stopping:
            return
        async with Cluster.open(connection) as cluster:
            # Or a worker that was paused, and is no longer the owner, would fence the one that is.
            group, client = self._settings.group, context.client_id
            while self._number not in (await cluster.assigned(group, client) or ()):
                await asyncio.sleep(_POLL)
        name = self._settings.own(f"{self._kind.name}-{self._number}")
        # The writer first: after the fence, nobody else can add to the state that is read.
        async with Writer.open(connection, name) as writer:
            role = self._kind(self._settings, context.layout, context.view, self._number)
            try:
                async with Reader.open(connection, self._patient) as reader:
                    await self._restore(role, reader)
                async with Reader.open(connection, self._patient, _FETCH) as reader:
                    await self._follow(role, reader, writer)
                    self.running = True
                    context.starting.discard(self)
                    await self._work(role, reader, writer)
            except Silence:
                self._patient = True  # in case the link is too slow for a fetch
                raise
            finally:
                self.running, self.sizes = False, {}
                context.behind.discard(self)
                context.starting.discard(self)
                context.executor.submit(self._withdraw, role)

    def _withdraw(self, role: Role) -> None:
        if self._context.shards.get(self._number) is role.core:
            del self._context.shards[self._number]
        role.core.close()
        give_back_memory()

    async def _restore(self, role: Role, reader: Reader) -> None:
        began, last = time.monotonic(), None

        def load(records: list[Incoming]) -> codec.Values | None:
            entries = list(codec.entries((record.key or b"", record.value) for record in records))
            role.core.load(entry for entry in entries if entry[0] != CHECKPOINT)
            return next((values for key, values in reversed(entries) if key == CHECKPOINT), None)

        starts, ends = await reader.starts([self._state]), await reader.ends([self._state])
        self.restore_left = ends[self._state] - starts[self._state]
        if isinstance(role, MergerRole):
            role.core.neighbours = self._context.shards
            while self.restore_left > _LARGE and self._context.starting:  # to borrow their points
                await self._pause(time.monotonic() + _POLL)
        if self.restore_left:
            log.info("restoring", offsets=self.restore_left)
        # Until it is registered, no merger looks into a shard. So it need not hold up other tasks.
        apart = isinstance(role, ShardRole)
        try:
            async for records in reader.read(starts, ends):
                last = await self._compute(load, records, apart=apart) or last
                self.restore_left = max(0, ends[self._state] - reader.positions[self._state])
        except InputError as error:
            raise InputError(f"cannot restore from {self._state}: {error}") from None
        self.committed, self.restore_left = {}, 0
        self._saved = saved = Checkpoint(*last) if last else None
        self._ids = dict((saved and saved.ids) or {})
        if saved:
            self._read_all = saved.read_all
            if saved.repeated and isinstance(role, MergerRole):
                role.repeated = Repeated(*saved.repeated)
            self.committed = {Partition(topic, number): at for topic, number, at in saved.offsets}
            await self._compute(role.core.resume, saved.core, apart=apart)
        if isinstance(role, ShardRole):
            await self._compute(self._context.shards.update, {self._number: role.core})
        log.info("restored", seconds=round(time.monotonic() - began, 3), **role.sizes())

    async def _follow(self, role: Role, reader: Reader, writer: Writer) -> None:
        """Points the reader at the role's inputs, where the last commit left them."""
        inputs, layout, offsets = role.inputs(), self._context.layout, {}
        starts, ends = await reader.starts(inputs), await reader.ends(inputs)
        for at in inputs:
            ids = self._ids.get(at.topic), layout.ids[at.topic]
            offset = self.committed.get(at, starts[at])
            offsets[at], loss = resume_at(at, offset, starts[at], ends[at], *ids)
            if loss:
                # The new owner of a fenced task also deletes what it has read. Then this fails.
                same = _records({CHECKPOINT: self._saved})
                await writer.commit({self._state: same}, self._settings.group, {}, "")
                if not self._settings.skip_lost_input:
                    raise InputError(f"{loss}; pass --skip-lost-input to go on without them")
                log.error("input lost", error=loss)
            away = time.time() - (self._read_all or math.inf)
            if offsets[at] < ends[at] and away > layout.tombstones.get(at.topic, math.inf):
                text = f"{at} was last read to its end {away:.0f} s ago, and compaction may have "
                text += "dropped tombstones since; a new --group would read it whole"
                log.error("removes may be lost", error=text)
        self._ids = self._ids | {at.topic: layout.ids[at.topic] for at in inputs}
        reader.seek(offsets)

    async def _work(self, role: Role, reader: Reader, writer: Writer) -> None:
        """Each commit is under way while the next batch is read and worked on."""
        context, commit = self._context, asyncio.create_task(asyncio.sleep(0))
        offsets, moved = self.committed | reader.positions, time.monotonic()
        # The first step always tells the group, in case someone has reset its offsets.
        told, told_at = offsets, -math.inf
        try:
            while not self._stopping:
                batches = await reader.poll(0)
                old = bool(batches)
                if not old and not role.busy:
                    left = _POLL if told == offsets else told_at + _TELL - time.monotonic()
                    batches = await reader.poll(max(left, 0))
                old = old or context.turn.locked()
                if batches and self._settings.registry and isinstance(role, ShardRole):
                    old = False  # a top-up might need further schemas
                    if not await self._get_schemas(role, batches, commit):
                        break
                polled = time.monotonic()
                self.due = polled + _LONGEST_WORK  # a merger's restore may hold up the turn
                async with context.turn:
                    if old and batches and self not in context.behind:
                        await reader.top_up(batches)
                    began, before, offsets = time.monotonic(), offsets, offsets | reader.positions
                    waiting = self._look_at_lag(role, reader)
                    if offsets != before or not waiting:
                        moved = began
                    elif polled - moved > _SILENCE:
                        raise Silence(f"records are waiting, and none has come for {_SILENCE:g} s")
                    tell = began - told_at > (_IDLE_COMMIT if told == offsets else _TELL)
                    more = bool(context.behind) if isinstance(role, MergerRole) else waiting
                    force = offsets != before or (tell and not role.busy)
                    output = await self._compute(self._step, role, batches, more, offsets, force)
                if output or commit.done():
                    await commit
                if output:
                    tell = tell and not role.busy  # work that is left over must show as lag
                    told, told_at = (offsets, began) if tell else (told, told_at)
                    note = role.note() if tell else None
                    commit = asyncio.create_task(self._commit(writer, output, offsets, note))
                    del output  # or it would wait in memory for the next turn
                if len(role.inputs()) > len(reader.positions):
                    await commit
                    await self._follow(role, reader, writer)
                if batches or role.busy:
                    await self._pause(began + role.pause(self in context.behind))
            await commit
            if told != offsets and not role.busy:
                await self._commit(writer, Output(list), offsets, role.note())
        finally:
            commit.cancel()
            commit.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def _get_schemas(
        self, role: ShardRole, batches: Batches, commit: asyncio.Task[None]
    ) -> bool:
        """False if the task must end first. The batches are then left for its successor."""

        def go_on() -> bool:
            self._context.behind.discard(self)  # mergers must not give way to a shard that waits
            self.due = time.monotonic() + _LONGEST_WORK
            return not self._stopping and not (commit.done() and commit.exception())

        assert self._settings.registry
        ids = await self._compute(role.schema_ids, batches)
        role.decoder.schemas = await fetch_schemas(self._settings.registry, ids, go_on)
        return role.decoder.schemas is not None

    def _look_at_lag(self, role: Role, reader: Reader) -> bool:
        """Tells whether any record is waiting."""
        behind, ends = self._context.behind, self._context.view.ends
        (behind.add if reader.lag() > role.backlog else behind.discard)(self)
        waiting = any(offset < ends.get(at, 0) for at, offset in reader.positions.items())
        if not waiting:
            self._read_all = time.time()
        return waiting

    def _step(
        self, role: Role, batches: Batches, more: bool, offsets: Offsets, force: bool
    ) -> Output:
        began = time.monotonic()
        output, journal = role.step(batches, more), role.core.journal
        if output or journal or force:
            read = [(*partition, offset) for partition, offset in offsets.items()]
            rest = self._ids, self._read_all, role.repeated
            journal[CHECKPOINT] = self._saved = Checkpoint(read, role.core.checkpoint(), *rest)
            output[self._state] = _records(journal)
        if batches:
            metrics.BATCH_SECONDS.labels(role.name).observe(time.monotonic() - began)
        self.sizes = role.sizes()
        return output

    async def _commit(
        self, writer: Writer, output: Output, offsets: Offsets, note: str | None
    ) -> None:
        """Without a note the group's offsets stay, which spares two of five round trips."""
        ends = self._context.view.ends
        read = {} if note is None else {at: offset for at, offset in offsets.items() if at in ends}
        with metrics.COMMIT_SECONDS.labels(self._kind.name).time():
            await writer.commit(output, self._settings.group, read, note or "")
        self.committed = offsets

    async def _pause(self, until: float) -> None:
        """Lets a batch gather."""
        while not self._stopping and (left := until - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _POLL))
            self.due = time.monotonic() + _STALL

    async def _compute(
        self, function: Callable[..., T], *arguments: object, apart: bool = False
    ) -> T:
        """On the tasks' thread, or `apart` on any other."""
        self.due = time.monotonic() + _LONGEST_WORK
        try:
            loop, executor = asyncio.get_running_loop(), None if apart else self._context.executor
            return await loop.run_in_executor(executor, function, *arguments)
        finally:
            self.due = time.monotonic() + _STALL


def _records(journal: codec.Journal) -> list[Outgoing]:
    headers: list[tuple[str, bytes]] = []  # one for all, which spares the collector
    return [(key, value, headers) for key, value in codec.drain(journal)]
