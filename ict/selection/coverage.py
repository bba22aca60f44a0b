"""How well some members cover a sample of the pool, and what any one swap would change.

To an item at a distance d, a member is *worth* 1 - (d / radius)², or else nothing. Each item counts
its best member. Worths are whole numbers, so their sums do not depend on the order of the updates.

    rows     the sample; each with the `seat` of its best member, and the `best` and `second` worth
    columns  the members and their challengers; each with its `seat` or -1, and its `hold` on it
    apart    the distances between the two
    gains    by seat and column: what the column would save of that member's worth if it went;
             and in the last row, what the column would add to the set
    seats    the column of each, or -1
    counts   by seat: the rows whose best member it has; and last, the rows that have none
    squares  by column: the sum of its squared distances

Rows and columns have the slot and age of their item, and the age -1 if they are free.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba import types

from ict.space.arrays import Floats, Ints, grown
from ict.space.compiler import inner_kernel, kernel, lean_kernel
from ict.space.distances import Space, distance

_FIELDS = ["slot", "age", "seat", "best", "second", "hold", "state"]
_ENTRY = np.dtype({"names": _FIELDS, "formats": [*"qqiiihh"]})
_Entries = Annotated[Any, numba.from_dtype(_ENTRY)[::1]]
_Place = Annotated[Any, types.int32[::1]]
Places = Annotated[Any, types.int32[:, ::1]]  # two hints by slot: the row, and the column, it had

NEW, OLD, PINNED = range(3)  # a member's hold
_UNWANTED, _KEPT, _FRESH = range(3)
_WHOLE = 2.0**30
_FARTHEST = 1e38  # that float32 holds


class Coverage(NamedTuple):
    space: Space
    rows: _Entries
    columns: _Entries
    apart: Annotated[Any, types.float32[:, ::1]]
    gains: Annotated[Any, types.int64[:, ::1]]
    seats: Ints
    counts: Ints
    squares: Floats
    radius: float


def new_coverage(space: Space, seats: int, radius: float) -> Coverage:
    none, apart = np.empty(0, _ENTRY), np.empty((0, 0), np.float32)
    gains, counts = np.empty((seats + 1, 0), np.int64), np.zeros(seats + 1, np.int64)
    return Coverage(
        space, none, none, apart, gains, np.full(seats, -1), counts, np.empty(0), radius
    )


def enlarged(cover: Coverage, rows: int, columns: int) -> Coverage:
    """A copy with room for at least so many, and some to spare."""
    (high, wide), free = cover.apart.shape, np.array((0, -1, -1, 0, 0, 0, 0), _ENTRY)
    rows = high if rows <= high else rows + rows // 8 + 4
    columns = wide if columns <= wide else columns + columns // 8 + 4
    apart, gains = np.zeros((rows, columns), np.float32), np.zeros((len(cover.gains), columns), int)
    apart[:high, :wide], gains[:, :wide] = cover.apart, cover.gains
    entries = grown(cover.rows, rows, free), grown(cover.columns, columns, free)
    sums = gains, cover.seats, cover.counts, grown(cover.squares, columns, 0)
    return Coverage(cover.space, entries[0], entries[1], apart, *sums, cover.radius)


def branch(cover: Coverage) -> Coverage:
    """A copy whose members can change."""
    names = "rows", "columns", "gains", "seats", "counts", "squares"
    return cover._replace(**{name: getattr(cover, name).copy() for name in names})


@inner_kernel
def _worth(apart: float, radius: float) -> int:
    return int(max(_WHOLE - apart * apart * (_WHOLE / max(radius * radius, 1e-200)), 0.0))


@inner_kernel
def _tally(cover: Coverage, row: int, sign: int, only: Ints) -> None:
    """Adds a row to the sums of `only` some columns, or else of all. The sign -1 takes it out."""
    own = cover.rows[row]
    best, second = own.best, own.second
    cells = cover.apart[row]
    added, saved = cover.gains[-1], cover.gains[max(own.seat, 0)]
    cover.counts[own.seat] += 0 if len(only) else sign
    for at in range(len(only) or len(cells)):
        column = only[at] if len(only) else at
        apart = np.float64(cells[column])
        cover.squares[column] += sign * apart * apart
        worth = _worth(apart, cover.radius)
        if worth > second:
            added[column] += sign * max(worth - best, 0)
            saved[column] += sign * (min(worth, best) - second)


@inner_kernel
def _enter(cover: Coverage, row: int) -> None:
    """Finds a row's best two members, of equals the oldest, and adds it to the sums."""
    own, oldest = cover.rows[row], 0
    own.seat = -1
    own.best = own.second = 0
    for seat in range(len(cover.seats)):
        column = cover.seats[seat]
        if column >= 0:
            age = cover.columns[column].age
            worth = _worth(np.float64(cover.apart[row, column]), cover.radius)
            own.second = max(own.second, min(own.best, worth))
            if worth > own.best or (worth == own.best and age < oldest):
                own.seat = seat
                own.best = worth
                oldest = age
    _tally(cover, row, 1, cover.seats[:0])


@lean_kernel
def recount(cover: Coverage) -> None:
    for seat in range(len(cover.gains)):
        cover.counts[seat] = 0
        for column in range(len(cover.columns)):
            cover.gains[seat, column] = cover.squares[column] = 0
    for row in range(len(cover.rows)):
        if cover.rows[row].age >= 0:
            _enter(cover, row)


@lean_kernel
def take_seat(cover: Coverage, seat: int, column: int) -> None:
    """Gives a seat to a column, or with -1 leaves it vacant."""
    leaving, cover.seats[seat] = cover.seats[seat], column
    if leaving >= 0:
        cover.columns[leaving].seat = -1
    if column >= 0:
        cover.columns[column].seat, cover.columns[column].hold = seat, NEW
    for row in range(len(cover.rows)):
        nearest = _FARTHEST
        for one in (leaving, column):
            nearest = min(nearest, np.float64(cover.apart[row, one])) if one >= 0 else nearest
        own = cover.rows[row]
        if own.age >= 0 and _worth(nearest, cover.radius) >= max(own.second, 1):
            _tally(cover, row, -1, cover.seats[:0])
            _enter(cover, row)


@inner_kernel
def _holds(entries: _Entries, place: int, age: int) -> bool:
    """Whether a hint is right. It may be any number from 0 on."""
    return bool(place < len(entries) and entries[place].age == age)


@inner_kernel
def _keep(entries: _Entries, place: int, age: int) -> bool:
    held = _holds(entries, place, age)
    if held:
        entries[place].state = max(entries[place].state, _KEPT)
    return held


@inner_kernel
def _insert(entries: _Entries, places: _Place, slots: Ints, ages: Ints) -> bool:
    at = 0
    for slot in slots:
        if not _holds(entries, places[slot], ages[slot]):
            while at < len(entries) and entries[at].age >= 0:
                at += 1
            if at == len(entries):
                return False
            places[slot] = at
            entries[at].slot = slot
            entries[at].age = ages[slot]
            entries[at].state = _FRESH
    return True


@inner_kernel
def _sweep(cover: Coverage) -> None:
    for row in range(len(cover.rows)):
        if cover.rows[row].state == _UNWANTED and cover.rows[row].age >= 0:
            _tally(cover, row, -1, cover.seats[:0])
            cover.rows[row].age = -1
    for own in cover.columns:
        own.age = -1 if own.state == _UNWANTED else own.age


@inner_kernel
def _measure(cover: Coverage, places: Places, fresh: Ints) -> None:
    """Fills in the new rows and columns. `fresh` is room for the columns' numbers."""
    rows, columns = cover.rows, cover.columns
    count = 0
    for column in range(len(columns)):
        if columns[column].state == _FRESH:
            fresh[count] = column
            count += 1
            cover.squares[column] = 0
            for seat in range(len(cover.gains)):
                cover.gains[seat, column] = 0
        columns[column].state = _UNWANTED
    for row in range(len(rows)):
        if rows[row].state == _FRESH:
            for column in range(len(columns)):
                if columns[column].age >= 0:
                    apart = distance(cover.space, rows[row].slot, columns[column].slot)
                    cover.apart[row, column] = min(apart, _FARTHEST)
            _enter(cover, row)
    for row in range(len(rows)):
        own = rows[row]
        if own.state == _KEPT and count:
            mirror = places[1, own.slot]  # in a small pool, a new row has measured the same pair
            for column in fresh[:count]:
                other = places[0, columns[column].slot]
                known = _holds(columns, mirror, own.age) and _holds(
                    rows, other, columns[column].age
                )
                if known and rows[other].state == _FRESH:
                    cover.apart[row, column] = cover.apart[other, mirror]
                else:
                    apart = distance(cover.space, own.slot, columns[column].slot)
                    cover.apart[row, column] = min(apart, _FARTHEST)
            _tally(cover, row, 1, fresh[:count])
    for own in rows:
        own.state = _UNWANTED


@lean_kernel
def follow(
    cover: Coverage, places: Places, ages: Ints, ranks: Floats, offers: Ints,
    bars: Floats, wanted: Ints, members: int, pins: int, scratch: Ints,
) -> bool:  # fmt: skip
    """Brings rows, columns and seats up to date. Without room for them, it must be called again.

    Rows are the offers that rank above `bars[0]`. Columns are `wanted`, of which the first are the
    members, and the offers above `bars[1]`. Since new columns cost a pass over all rows, they come
    in waves: each waits for an arrival above `bars[2]`. `scratch` holds both lists twice.
    """
    rows, columns = cover.rows, cover.columns
    row_of, column_of = places[0], places[1]
    for slot in wanted[:members]:
        _keep(columns, column_of[slot], ages[slot])
    for seat in range(len(cover.seats)):
        if cover.seats[seat] >= 0 and columns[cover.seats[seat]].state == _UNWANTED:
            take_seat(cover, seat, -1)

    wave = -1
    new_rows, new_columns = scratch, scratch[len(offers) :]
    high = found = 0
    for slot in offers:
        if ranks[slot] >= bars[0] and not _keep(rows, row_of[slot], ages[slot]):
            new_rows[high], high = slot, high + 1
        if ranks[slot] >= bars[1]:
            new_columns[found], found = slot, found + 1
            wave = max(wave, ages[slot]) if ranks[slot] >= bars[2] else wave
    wide = 0
    for at in range(found + len(wanted)):
        slot = new_columns[at] if at < found else wanted[at - found]
        if (at >= found or ages[slot] <= wave) and not _keep(columns, column_of[slot], ages[slot]):
            new_columns[wide], wide = slot, wide + 1
    _sweep(cover)
    if not _insert(rows, row_of, new_rows[:high], ages):
        return False
    if not _insert(columns, column_of, new_columns[:wide], ages):
        return False
    _measure(cover, places, scratch)

    seat = 0
    for at in range(members):
        own = columns[column_of[wanted[at]]]
        while own.seat < 0 and cover.seats[seat] >= 0:
            seat += 1
        if own.seat < 0:
            take_seat(cover, seat, column_of[wanted[at]])
        own.hold = PINNED if at < pins else OLD
    return True


@lean_kernel
def mean_square(cover: Coverage) -> float:
    """Of the distances between rows and columns."""
    total = 0.0
    rows = columns = 0
    for count in cover.counts:
        rows += count
    for column in range(len(cover.columns)):
        if cover.columns[column].age >= 0:
            total, columns = total + cover.squares[column], columns + 1
    return max(total, 0.0) / max(rows * columns, 1)


@kernel
def members_of(cover: Coverage, places: Places, size: int) -> tuple[Ints, Ints]:
    """Their slots, oldest first; and for each, how many others it has in a pool of this size."""
    counts, order = cover.counts.copy(), cover.seats.copy()
    taken = others = 0
    for column in cover.seats:
        if column >= 0:
            own, at = cover.columns[column], taken
            if _holds(cover.rows, places[0, own.slot], own.age):
                counts[cover.rows[places[0, own.slot]].seat] -= 1
            while at and cover.columns[order[at - 1]].age > own.age:
                order[at], at = order[at - 1], at - 1
            order[at], taken = column, taken + 1
    for count in counts:
        others += count
    slots, similar = np.empty(taken, np.int64), np.empty(taken, np.int64)
    for at in range(taken):
        own = cover.columns[order[at]]
        scaled = counts[own.seat] * max(size - taken, others)
        slots[at], similar[at] = own.slot, (scaled + others // 2) // max(others, 1)
    return slots, similar
