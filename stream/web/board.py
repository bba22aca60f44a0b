"""The board: a source posts on it, and clients read it or subscribe to a pool."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Literal

from connectors.messages.story import read_key
from stream.web.names import Names
from stream.web.pool import Origin, Pool
from stream.web.stories import Stories, Story

State = Literal["loading", "live", "stale", "ended"]

BACKLOG = 2**19  # bytes that may wait for one client
_TURN = 2**16  # bytes that the source posts, or a client is sent, before others get their turn


class Subscription:
    """The events that wait for one client. One that falls behind loses the oldest."""

    def __init__(self, known: str | None = None) -> None:
        self._known = known  # the id of the event that the client had before it connected again
        self._waiting: deque[bytes] = deque()
        self._size = 0
        self._filled = asyncio.Event()

    def put(self, id: str, event: bytes) -> int:
        """Returns how many events it has lost to make room."""
        known = self._known
        self._known = None
        if id == known:
            return 0
        self._waiting.append(event)
        self._size += len(event)
        count = len(self._waiting)
        while self._size - len(event) > BACKLOG:
            self._size -= len(self._waiting.popleft())
        self._filled.set()
        return count - len(self._waiting)

    async def take(self) -> list[bytes]:
        await self._filled.wait()
        taken, rest = [], self._size - _TURN
        while self._waiting and self._size > rest:
            taken.append(self._waiting.popleft())
            self._size -= len(taken[-1])
        if not self._waiting:
            self._filled.clear()
        return taken


class Board:
    def __init__(self, report: Callable[[str], object], metric: str | None = None) -> None:
        self.report = report
        self.metric = metric  # of the sets, which do not tell it
        self.pools: dict[str, Pool] = {}
        self.stories: dict[str, Stories] = {}
        self.names = Names()  # of the pools in either
        self.state: State = "loading"
        self.detail = "reading from the beginning"
        self.summary = self.detail
        self.published: float | None = None  # when the latest record was
        self.posted = 0
        self.skipped = 0
        self.lost = 0  # events, by slow clients
        self.loaded = asyncio.Event()  # until then, a pool's latest may be yet to come
        self._subscriptions: dict[str, set[Subscription]] = {}
        self._backlog: dict[tuple[str, str], Origin] = {}  # each story's last, until `loaded`
        self._turn = 0  # bytes posted in this one

    @property
    def clients(self) -> int:
        return sum(map(len, self._subscriptions.values()))

    async def post(self, place: str, raw: bytes, origin: Origin | None = None) -> None:
        async with self._posting(place, raw, origin) as origin:
            self._keep(Pool.parse(raw, origin))

    async def post_story(self, place: str, raw: bytes, origin: Origin | None = None) -> None:
        async with self._posting(place, raw, origin) as origin:
            story = Story.parse(raw)
            self._keep_story(story.record.pool, story.record.story, story, origin)

    async def post_tombstone(self, place: str, key: bytes, origin: Origin) -> None:
        async with self._posting(place, key, origin):
            self._keep_story(*read_key(key), None, origin)

    def skip(self, place: str, error: ValueError) -> None:
        self.skipped += 1
        self.report(f"{place}: skipped, since {error}")

    def tell(self, state: State, detail: str, summary: str | None = None) -> None:
        """How the source is doing. A `summary` stands in for a detail that is not for the page."""
        if (state, detail) != (self.state, self.detail):
            self.state = state
            self.detail = detail
            self.summary = summary or detail
            self.report(f"{state}: {detail}")

    def open(self) -> None:
        """All that was there at the start has been posted."""
        if not self.loaded.is_set():
            self.loaded.set()
            self._backlog = {}
            for name in self._subscriptions.keys() & self.pools.keys():
                self._send(self.pools[name], self._subscriptions[name])

    def clear_sets(self) -> None:
        self.pools = {}
        self.names = Names(self.stories)

    def clear_stories(self) -> None:
        self.stories = {}
        self._backlog = {}
        self.names = Names(self.pools)

    def brief(self, name: str) -> dict[str, Any]:
        if pool := self.pools.get(name):
            return pool.brief()
        return {"pool": name, "seq": 0, "pool_size": self.stories[name].size}

    @contextmanager
    def subscribe(self, name: str, known: str | None = None) -> Iterator[Subscription]:
        subscription = Subscription(known)
        if self.loaded.is_set() and name in self.pools:
            self._send(self.pools[name], {subscription})
        self._subscriptions.setdefault(name, set()).add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions[name].remove(subscription)
            if not self._subscriptions[name]:
                del self._subscriptions[name]

    @asynccontextmanager
    async def _posting(
        self, place: str, raw: bytes, origin: Origin | None
    ) -> AsyncIterator[Origin]:
        """Counts a record, skips it on a `ValueError`, and gives the clients their turn."""
        origin = origin or Origin(0, time.time())
        try:
            yield origin
        except ValueError as error:
            self.skip(place, error)
        else:
            self.posted += 1
            self.published = max(self.published or 0.0, origin.published)
        self._turn += len(raw)
        if self._turn > _TURN:
            self._turn = 0
            await asyncio.sleep(0)

    def _keep(self, pool: Pool) -> None:
        if before := self.pools.get(pool.name):
            if pool.precedes(before):
                return
            pool.inherit(before)
        self.names.add(pool.name)
        self.pools[pool.name] = pool
        if self.loaded.is_set() and pool.name in self._subscriptions:
            self._send(pool, self._subscriptions[pool.name])

    def _keep_story(self, pool: str, id: str, story: Story | None, origin: Origin) -> None:
        if not self.loaded.is_set():  # a topic that has grown has a pool in two partitions
            last = self._backlog.get((pool, id), origin)
            if last.partition != origin.partition and last.published > origin.published:
                return
            self._backlog[pool, id] = origin
        if story and story.record.size and pool not in self.stories:
            self.stories[pool] = Stories()
            self.names.add(pool)
        if pool in self.stories:
            self.stories[pool].put(id, story)

    def _send(self, pool: Pool, subscriptions: set[Subscription]) -> None:
        id = pool.event_id
        event = b"data: %b\nid: %b\n\n" % (pool.json, id.encode())
        for subscription in subscriptions:
            self.lost += subscription.put(id, event)
