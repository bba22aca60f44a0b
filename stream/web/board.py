"""The board: a source posts notifications on it, and clients read it or subscribe to a pool."""

import asyncio
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Literal

from stream.web.pool import Pool

State = Literal["loading", "live", "stale", "ended"]

BACKLOG = 2**19  # bytes that may wait for one client
_TURN = 2**16  # bytes that the source posts, or a client is sent, before others get their turn


class Subscription:
    """The notifications that wait for one client. One that falls behind loses the oldest."""

    def __init__(self) -> None:
        self._waiting: deque[bytes] = deque()
        self._size = 0
        self._filled = asyncio.Event()

    def put(self, json: bytes) -> None:
        self._waiting.append(json)
        self._size += len(json)
        while self._size - len(json) > BACKLOG:
            self._size -= len(self._waiting.popleft())
        self._filled.set()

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
    def __init__(self, report: Callable[[str], object]) -> None:
        self.report = report
        self.pools: dict[str, Pool] = {}
        self.state: State = "loading"
        self.detail = "reading from the beginning"
        self.skipped = 0
        self.loaded = asyncio.Event()  # until then, a pool's latest may be yet to come
        self._names: list[str] = []
        self._sorted = 0  # how many of them are in order
        self._subscriptions: dict[str, set[Subscription]] = {}
        self._posted = 0  # bytes in this turn

    async def post(self, place: str, raw: bytes, partition: int = 0, timestamp: int = 0) -> None:
        try:
            pool = Pool.parse(raw, partition, timestamp)
        except ValueError as error:
            self.skip(place, error)
        else:
            self._keep(pool)
        self._posted += len(raw)
        if self._posted > _TURN:
            self._posted = 0
            await asyncio.sleep(0)

    def skip(self, place: str, error: ValueError) -> None:
        self.skipped += 1
        self.report(f"{place}: skipped, since {error}")

    def tell(self, state: State, detail: str) -> None:
        """How the source is doing."""
        if (state, detail) != (self.state, self.detail):
            self.state, self.detail = state, detail
            self.report(f"{state}: {detail}")

    def open(self) -> None:
        """All that was there at the start has been posted."""
        if not self.loaded.is_set():
            self.loaded.set()
            for name in self._subscriptions.keys() & self.pools.keys():
                self._send(self.pools[name])

    def clear(self) -> None:
        self.pools, self._names, self._sorted = {}, [], 0

    def page(self, search: str, after: str | None, limit: int) -> list[Pool]:
        """By name, so that paging misses no pool while others arrive."""
        if self._sorted < len(self._names):
            self._names.sort()
            self._sorted = len(self._names)
        first, search = 0 if after is None else bisect_right(self._names, after), search.casefold()
        found = (name for name in islice(self._names, first, None) if search in name.casefold())
        return [self.pools[name] for name in islice(found, limit)]

    @contextmanager
    def subscribe(self, name: str) -> Iterator[Subscription]:
        subscription = Subscription()
        if self.loaded.is_set() and name in self.pools:
            subscription.put(self.pools[name].json)
        self._subscriptions.setdefault(name, set()).add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions[name].remove(subscription)
            if not self._subscriptions[name]:
                del self._subscriptions[name]

    def _keep(self, pool: Pool) -> None:
        if (before := self.pools.get(pool.name)) is None:
            self._names.append(pool.name)
        elif pool.precedes(before):
            return
        else:
            pool.inherit(before)
        self.pools[pool.name] = pool
        if self.loaded.is_set():
            self._send(pool)

    def _send(self, pool: Pool) -> None:
        for subscription in self._subscriptions.get(pool.name, ()):
            subscription.put(pool.json)
