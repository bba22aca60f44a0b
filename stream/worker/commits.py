"""A task's transactions. Each is under way while the next batch is read and worked on.

Some also *tell* the group the offsets, which serve only to show lag and to carry a role's note.
The others spare two of five round trips.
"""

import asyncio
import math
import time

from connectors.kafka import Writer
from stream.worker import metrics
from stream.worker.context import Context
from stream.worker.group_view import Offsets
from stream.worker.role import Output
from stream.worker.settings import GroupSettings

_TELL = 0.4  # seconds between two tellings
_TELL_IDLE = 3600.0  # the same without input, so that the broker does not expire the offsets


class Commits:
    def __init__(
        self, context: Context[GroupSettings], name: str, writer: Writer, committed: Offsets
    ) -> None:
        """Keeps `committed` up to date."""
        self._context = context
        self._seconds = metrics.COMMIT_SECONDS.labels(name)
        self._writer = writer
        self._committed = committed
        self._last = asyncio.create_task(asyncio.sleep(0))
        self.told: Offsets = {}
        self._told_at = -math.inf  # the first step tells, in case someone has reset the offsets

    def next_telling(self, offsets: Offsets) -> float:
        return self._told_at + (_TELL_IDLE if offsets == self.told else _TELL)

    async def start(self, output: Output, offsets: Offsets, note: str | None) -> None:
        """Waits for the last commit, and begins this one. With a note, it tells the group."""
        if note is not None:
            self.told = offsets
            self._told_at = time.monotonic()
        await self.finish()
        self._last = asyncio.create_task(self._commit(output, offsets, note))

    async def finish(self) -> None:
        await self._last

    def check(self) -> None:
        """Raises the error of a commit that has failed."""
        if self._last.done():
            self._last.result()

    def cancel(self) -> None:
        self._last.cancel()
        self._last.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def _commit(self, output: Output, offsets: Offsets, note: str | None) -> None:
        known = self._context.view.ends
        told = {} if note is None else {at: offset for at, offset in offsets.items() if at in known}
        with self._seconds.time():
            await self._writer.commit(output, self._context.settings.group, told, note or "")
        self._committed.update(offsets)
