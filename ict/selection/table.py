"""The candidates of a selection, and the distances between them, a row at a time.

Searches only ever ask for the rows of the items that they hold, and from one selection to the next
those hardly change. So rows are measured on demand and carried over, and a new candidate costs a
column. A candidate's number is its position, and the oldest comes first.

    candidates  `slot` and `age` as in the item table; `top` as in the tree, or -inf for no node;
                its `group` under caps; its `row` or -1, and whether this selection has `used` that
    rows        the distances from some candidates to all
    holders     by row: its candidate, or -1
    counts      the number of candidates, the row that makes room next, and how many members are
                pinned: the first ones
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from ict.selection.caps import CAP
from ict.selection.gmm import lower_gaps
from ict.space.arrays import NO_SLOTS, Floats, Ints, Matrix
from ict.space.compiler import inner_kernel, kernel, lean_kernel, making_kernel, unchecked
from ict.space.distances import Space, distance

_FIELDS = ["top", "slot", "age", "group", "row", "used"]
CANDIDATE = np.dtype({"names": _FIELDS, "formats": [*"dqqqii"]})
Candidates = Annotated[Any, numba.from_dtype(CANDIDATE)[::1]]
ALL_NODES = -1e300  # the level whose layer is all nodes; that of -inf is all candidates
COUNT, _EVICTED, PINS = range(3)  # in `counts`
_CELLS = 2**23  # the most distances held


class Table(NamedTuple):
    space: Space
    candidates: Candidates
    rows: Matrix
    holders: Ints
    counts: Ints


def new_table(space: Space, slots: Ints = NO_SLOTS, room: int = 0, rows: int = _CELLS) -> Table:
    """A table of these items, with room for more. It takes up memory only as it fills."""
    candidates = np.zeros(len(slots) + room, CANDIDATE)
    candidates["slot"][: len(slots)] = slots
    candidates["row"] = -1
    rows = min(rows, len(candidates), _CELLS // len(candidates) + 1)
    cells = np.empty((rows, len(candidates)))
    return Table(space, candidates, cells, np.full(rows, -1), np.array([len(slots), 0, 0]))


def part_of(table: Table, numbers: Ints) -> Table:
    """A table of some candidates, under the same rules, with room for all their distances."""
    part = new_table(table.space, table.candidates["slot"][numbers])
    part.candidates["group"] = table.candidates["group"][numbers]
    part.counts[PINS] = table.counts[PINS]
    return part


@inner_kernel
def _measure(table: Table, candidate: int) -> None:
    """Gives a candidate a free row, or else that of another."""
    own, at = table.candidates[candidate], 0
    while at < len(table.holders) and table.holders[at] >= 0:
        at += 1
    if at == len(table.holders):
        at = table.counts[_EVICTED] = (table.counts[_EVICTED] + 1) % at
        table.candidates[table.holders[at]].row = -1
    own.row = at
    table.holders[at] = candidate
    for other in range(table.counts[COUNT]):
        table.rows[at, other] = distance(table.space, own.slot, table.candidates[other].slot)


@lean_kernel
def fetch(table: Table, candidate: int) -> int:
    """Where a candidate's row is, until the next `fetch`."""
    own = table.candidates[candidate]
    if own.row < 0:
        _measure(table, candidate)
    own.used = 1
    return int(own.row)


def row_of(table: Table, candidate: int) -> Floats:
    return table.rows[unchecked(fetch)(table, candidate), : table.counts[COUNT]]


def layer(table: Table, level: float) -> Ints:
    return np.flatnonzero(table.candidates["top"][: table.counts[COUNT]] >= level)


@inner_kernel
def kth_top(table: Table, k: int) -> float:
    """The highest level whose layer has k nodes, or else all; inf for a lone root."""
    level, held = math.inf, 1
    while held < k:
        lower, count = -math.inf, 0
        for own in table.candidates[: table.counts[COUNT]]:
            if lower <= own.top < level:
                lower, count = own.top, count + 1 if own.top == lower else 1
        if lower == -math.inf:
            break
        level, held = lower, held + count
    return level


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]


@making_kernel
def renew(table: Table, fresh: Candidates) -> None:
    """Replaces the candidates, and keeps the rows that the last selection used."""
    old, count = table.candidates, len(fresh)
    at = 0
    source, ends = np.empty(count, np.int64), np.empty(count, np.int64)
    cells, runs = np.empty(count), 0
    for row in range(len(table.holders)):
        table.holders[row] = -1
    for new in range(count):
        while at < table.counts[COUNT] and old[at].age < fresh[new].age:
            at += 1
        known = at < table.counts[COUNT] and old[at].age == fresh[new].age
        source[new] = at if known else -2
        fresh[new].row = old[at].row if known and old[at].used else -1
        fresh[new].used = fresh[new].group = 0
        if fresh[new].row >= 0:
            table.holders[fresh[new].row] = new
        runs += new == 0 or source[new] != source[new - 1] + 1  # of old neighbours, or one arrival
        ends[runs - 1] = new + 1
    for row in range(len(table.holders) if runs > 1 or source[0] else 0):
        if table.holders[row] >= 0:
            start, holder = 0, fresh[table.holders[row]].slot
            for end in ends[:runs]:
                if source[start] < 0:
                    cells[start] = distance(table.space, holder, fresh[start].slot)
                else:
                    _copy(table.rows[row, source[start] :], cells[start:end])
                start = end
            _copy(cells, table.rows[row, :count])
    for new in range(count):
        old[new] = fresh[new]
    table.counts[COUNT], table.counts[PINS] = count, 0


@lean_kernel
def diversity(table: Table, members: Ints) -> float:
    """Of all pairs but those of two pinned members."""
    least = math.inf
    for seat in range(table.counts[PINS], len(members)):
        at = fetch(table, members[seat])
        for other in range(seat):
            least = min(least, table.rows[at, members[other]])
    return least


@inner_kernel
def _close_if_full(table: Table, gaps: Floats, picks: Ints) -> None:
    """Rules out the rest of the last pick's group once that has its cap."""
    group, held = table.candidates[picks[-1]].group, 0
    for pick in picks:
        held += table.candidates[pick].group == group
    for other in range(len(gaps) if held >= group & CAP else 0):
        gaps[other] = -1 if table.candidates[other].group == group else gaps[other]


@inner_kernel
def clear_seats(table: Table, seats: Ints) -> None:
    """Sets each candidate's `seats` to those that its group has in an empty set."""
    for other in range(len(seats)):
        group = table.candidates[other].group
        seats[other] = group & CAP if group else 1


@inner_kernel
def use_seat(table: Table, seats: Ints, member: int, sign: int) -> None:
    """Takes a member's seat from all of its group, or with a negative sign gives it back."""
    group = table.candidates[member].group
    for other in range(len(seats) if group else 0):
        seats[other] -= sign if table.candidates[other].group == group else 0


@kernel
def extend(table: Table, first: Ints, k: int, level: float, room: float) -> tuple[Ints, float]:
    """A greedy pass over a layer: k picks, and the last one's distance to the others.

    After `first`, each is the youngest with more than `room` around it, or else the farthest.
    A pass over all candidates keeps the caps, and ends early if they leave no more.
    """
    gaps = np.empty(table.counts[COUNT])
    picks = np.empty(k, np.int64)
    reach = math.inf
    for other in range(len(gaps)):
        own = table.candidates[other]
        barred = level == -math.inf and own.group and not own.group & CAP
        gaps[other] = math.inf if own.top >= level and not barred else -1
    picks[0] = pick = first[0]
    for seat in range(1, k):
        gaps[pick] = -1
        if level == -math.inf and table.candidates[pick].group:
            _close_if_full(table, gaps, picks[:seat])
        largest = lower_gaps(gaps, table.rows[fetch(table, pick)])
        if seat < len(first):
            pick = first[seat]
        elif largest < 0:
            return picks[:seat], reach
        else:
            pick, step = (len(gaps) - 1, -1) if largest > room else (0, 1)
            while gaps[pick] < largest and gaps[pick] <= room:
                pick += step
            reach = gaps[pick]
        picks[seat] = pick
    return picks, reach
