"""What selections leave behind for the next. Losing any of it changes no answer.

pools   a row for each pool
        serial   of the answer that the rest belongs to
        version  of the candidates, if that answer would be given again for them; or else 0
        plain    how many of the seats are those of the members without relevance
        bytes    that its caches take, if it is small
seats   a block for each pool: the slots of the last members, with their `arrivals` then
candidates, rows, holders, counts
        a block or a row for each pool: its `Table`
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba import carray, types

from ict.items.table import Items
from ict.selection import coverage
from ict.selection.table import CANDIDATE, COUNT, Table, new_table
from ict.space.arrays import Ints, grown
from ict.space.blocks import Blocks, Places, pointer
from ict.space.compiler import making_kernel
from ict.space.distances import Space

SMALL = 200  # items, in a pool of which there may be very many
_BYTES = 2**26  # that small pools' caches may take; or else this share of all vectors' bytes:
_SHARE = 0.25
_FUNCTION = 3  # in a table's counts: that which has measured its rows
_POOL = np.dtype([(name, "i8") for name in ("serial", "version", "plain", "bytes")])
SEAT = np.dtype([("slot", "i8"), ("arrival", "i8")])
Seats = Annotated[Any, numba.from_dtype(SEAT)[::1]]


class Cached(NamedTuple):
    """The caches, as Python hands them to a kernel."""

    pools: Annotated[Any, numba.from_dtype(_POOL)[::1]]
    seats: Places
    candidates: Places
    rows: Places
    holders: Places
    counts: Annotated[Any, types.int64[:, ::1]]


class Caches:
    def __init__(self, items: Items) -> None:
        self._items = items
        self.pools = np.empty(0, _POOL)
        self.seats = Blocks(SEAT)
        self._candidates = Blocks(CANDIDATE)
        self._rows = Blocks(np.dtype(float))
        self._holders = Blocks(np.dtype(np.int64))
        self._counts = np.empty((0, _FUNCTION + 1), np.int64)
        self.strategies: dict[int, Any] = {}  # by pool: the `cache` of its last choice
        self._hints = np.zeros((2, 0), np.int32)
        self._small_bytes = 0

    def arrays(self) -> Cached:
        """With a row for every pool of the item table."""
        if len(self.pools) < (count := len(self._items.pools)):
            self.pools = grown(self.pools, count, 0)
            self._counts = np.pad(self._counts, [(0, count - len(self._counts)), (0, 0)])
        return Cached(
            self.pools, self.seats.places, self._candidates.places, self._rows.places,
            self._holders.places, self._counts,
        )  # fmt: skip

    def hints(self) -> coverage.Places:
        if missing := self._items.room - self._hints.shape[1]:
            self._hints = np.pad(self._hints, [(0, 0), (0, missing)])
        return self._hints

    def table(self, pool: int, space: Space) -> Table:
        blocks = self._candidates[pool], self._rows[pool], self._holders[pool]
        return Table(space, *blocks, self._counts[pool])

    def fit(self, pool: int, candidates: int, rows: int) -> None:
        """Sees that a pool has a table for so many candidates."""
        if len(self._candidates[pool]) < max(candidates, 1):
            room = candidates + candidates // 8 + 2
            table = new_table(self._items.space(pool), room=room, rows=rows)
            self._candidates[pool] = table.candidates
            self._rows[pool] = table.rows
            self._holders[pool] = table.holders
            self._counts[pool] = 0

    def seat(self, pool: int, plain: Ints, members: Ints) -> None:
        """Notes the last members. Without relevance there are only the plain ones."""
        slots = np.concatenate([plain, members]) if len(members) else plain
        seats = self.seats[pool]
        if len(seats) != len(slots) or not len(seats):
            self.seats[pool] = seats = np.empty(len(slots), SEAT)
        seats["slot"] = slots
        seats["arrival"] = self._items.arrivals[slots]
        self.pools["plain"][pool] = len(plain)

    def keep(self, pool: int, cache: Any, small: bool) -> None:
        """Takes a strategy's cache, and counts the pool's bytes anew."""
        self.strategies[pool] = cache
        taken = self._rows[pool].nbytes + self._candidates[pool].nbytes
        taken = taken + (cache.nbytes if cache else 0) if small else 0
        self._small_bytes += taken - self.pools["bytes"].item(pool)
        self.pools["bytes"][pool] = taken

    def forget(self, pool: int) -> None:
        if pool < len(self.pools):
            self._small_bytes -= self.pools["bytes"].item(pool)
            self.pools[pool] = 0
        self.strategies.pop(pool, None)
        del self.seats[pool], self._candidates[pool], self._rows[pool], self._holders[pool]

    def trim(self) -> None:
        """If small pools' caches take too much, drops an eighth, those unused for longest."""
        if self._small_bytes > _BYTES and self._small_bytes > _SHARE * self._items.vector_bytes:
            pools = np.flatnonzero(self.pools["bytes"])
            for pool in pools[self.pools["serial"][pools].argsort()][: len(pools) // 8 + 1]:
                self.forget(int(pool))


@making_kernel
def seats_of(cached: Cached, pool: int) -> Seats:
    return carray(pointer(cached.seats[pool, 0]), cached.seats[pool, 1], SEAT)


@making_kernel
def table_of(cached: Cached, pool: int, space: Space) -> Table:
    room, height = cached.candidates[pool, 1], cached.holders[pool, 1]
    candidates = carray(pointer(cached.candidates[pool, 0]), room, CANDIDATE)
    rows = carray(pointer(cached.rows[pool, 0]), (height, room), np.float64)
    holders = carray(pointer(cached.holders[pool, 0]), height, np.int64)
    counts = cached.counts[pool]
    if counts[_FUNCTION] != space.function:  # the points have become wider
        counts[_FUNCTION] = space.function
        counts[COUNT] = 0
    return Table(space, candidates, rows, holders, counts)
