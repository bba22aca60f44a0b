"""Keeps a dense kind of item from having two members while a distinct item has none.

Worth alone cannot: a second member brings each of many items a little nearer, and in a large enough
cluster that outweighs all that a lone item has to give.

A member's *kind* is the items around it, up to the first *moat*: a range of distances at
which there is none. Where clusters shade into each other there is no moat, and worth alone decides.
"""

import math
from typing import NamedTuple

import numpy as np

from ict.selection.coverage import PINNED, Coverage
from ict.selection.rules import Rules, fits
from ict.space.arrays import Floats, Ints
from ict.space.compiler import inner_kernel, kernel, lean_kernel
from ict.space.distances import distance

_MOAT = 1.2  # its outer edge over its inner one, at least
_CORE = 0.9  # of a kind's items; the others are its fringe
_FRINGES = 2  # a moat's width over the fringe's, at least, since a long tail has gaps by chance
_NEAREST = 1 / 3  # of the radius: a moat that ends sooner only parts variants of one thing
_FEWEST = 5  # items, among fewer of which a moat within the radius may be chance
_RING = _NEAREST * (1 - 1 / _MOAT)  # of the radius: the narrowest moat
_RINGS = 512


class Kinds(NamedTuple):
    """What was found of the members, by column. Other columns have an infinite extent."""

    extents: Floats  # the distance to the moat
    gaps: Floats  # to the nearest other member, or 0 if that is too near to matter
    farthest: float  # likewise the greatest gap of an outlier that could join them


class _Rings(NamedTuple):
    """The distances from a member, in ranges that are too narrow to hide a moat."""

    lows: Floats
    highs: Floats
    sampled: Ints  # how many items of the sample each has


@inner_kernel
def _note(rings: _Rings, apart: float, radius: float, sampled: bool) -> None:
    ring = int(min(apart / (_RING * radius), _RINGS - 1)) if apart else 0
    rings.lows[ring] = min(rings.lows[ring], apart)
    rings.highs[ring] = max(rings.highs[ring], apart)
    rings.sampled[ring] += sampled


@inner_kernel
def _sort_in(cover: Coverage, rules: Rules, column: int, outliers: Ints, rings: _Rings) -> None:
    for ring in range(_RINGS):
        rings.lows[ring] = math.inf
        rings.highs[ring] = 0.0
        rings.sampled[ring] = 0
    for row in range(len(cover.rows)):
        if cover.rows[row].age >= 0:
            _note(rings, np.float64(cover.apart[row, column]), cover.radius, True)
    for slot in outliers:
        apart = distance(rules.space, slot, cover.columns[column].slot)
        _note(rings, np.float64(np.float32(apart)), cover.radius, False)


@inner_kernel
def _extent(rings: _Rings, radius: float) -> float:
    """Where the first moat begins. One always lies behind the last item."""
    inner = 0.0
    inside = 0
    core_ring = 0
    in_core = rings.sampled[0]
    for ring in range(_RINGS):
        outer = rings.lows[ring]
        if outer < math.inf:
            fringe = inner - rings.highs[core_ring]
            nearest = radius * (_NEAREST if inside >= _FEWEST else _MOAT)
            if outer > max(_MOAT * inner, inner + _FRINGES * fringe, nearest):
                break
            inner = rings.highs[ring]
            inside += rings.sampled[ring]
            while in_core < _CORE * inside:
                core_ring += 1
                in_core += rings.sampled[core_ring]
    return inner


@inner_kernel
def distinct_from(cover: Coverage, extent: float) -> float:
    """How far from all members an item must be, to deserve a seat more than a kind's second."""
    return max(_MOAT * extent, cover.radius)


@inner_kernel
def _gap(rules: Rules, members: Ints, slot: int, enough: float) -> float:
    """The distance to the nearest other member, or else 0 if that is no more than `enough`."""
    least = math.inf
    for member in members:
        if member >= 0 and member != slot:
            least = min(least, distance(rules.space, slot, member))
            if least <= enough:
                return 0.0
    return least


@inner_kernel
def _outsider(rules: Rules, members: Ints, seat: int, outliers: Ints, enough: float) -> int:
    """The outlier that may take a seat and is farthest from the members, beyond `enough`; or -1."""
    found = -1
    for slot in outliers:
        gap = _gap(rules, members, slot, enough)
        if gap and fits(rules, members, seat, slot):
            found = slot
            enough = gap
    return found


@inner_kernel
def _may_end(cover: Coverage, column: int, extent: float, farthest: float) -> bool:
    """Whether a kind with at least this extent may end well before `farthest`."""
    for row in range(len(cover.rows)):
        if distinct_from(cover, extent) >= farthest:
            return False
        apart = np.float64(cover.apart[row, column])
        if cover.rows[row].age >= 0 and extent < apart <= _MOAT * extent:
            extent = apart
    return True


@lean_kernel
def may_crowd(cover: Coverage, rules: Rules, members: Ints, outliers: Ints) -> bool:
    """Whether `thin_out` may have work. That is far quicker to rule out than a `survey` is."""
    closest = math.inf
    for seat, member in enumerate(members):
        if member >= 0:
            closest = min(closest, _gap(rules, members[:seat], member, 0.0))
    outsider = _outsider(rules, members, -1, outliers, distinct_from(cover, closest))
    if outsider < 0:
        return False
    farthest = _gap(rules, members, outsider, 0.0)
    for column in cover.seats:
        if column >= 0:
            neighbour = np.float32(_gap(rules, members, cover.columns[column].slot, 0.0))
            if _may_end(cover, column, np.float64(neighbour), farthest):
                return True
    return False


@kernel
def survey(cover: Coverage, rules: Rules, members: Ints, outliers: Ints) -> Kinds:
    """`members` are slots, by seat. `outliers` must include an item of every remote kind."""
    extents = np.full(len(cover.columns), math.inf)
    gaps = np.zeros(len(cover.columns))
    rings = _Rings(np.empty(_RINGS), np.empty(_RINGS), np.empty(_RINGS, np.int64))
    farthest = 0.0
    # Outliers can only fill a moat, so they need no look unless one that the sample shows matters.
    for count in (0, len(outliers)):
        enough = math.inf
        for column in cover.seats:
            if column >= 0:
                _sort_in(cover, rules, column, outliers[:count], rings)
                extents[column] = _extent(rings, cover.radius)
                enough = min(enough, distinct_from(cover, extents[column]))
        outsider = _outsider(rules, members, -1, outliers, enough)
        farthest = widest = _gap(rules, members, outsider, 0.0) if outsider >= 0 else 0.0
        for column in cover.seats:
            if column >= 0:
                gaps[column] = _gap(rules, members, cover.columns[column].slot, enough)
                widest = max(widest, gaps[column])
        if not widest:
            break
    return Kinds(extents, gaps, farthest)


@inner_kernel
def _shared_extent(cover: Coverage, kinds: Kinds, members: Ints, seat: int, column: int) -> float:
    """That of the smallest kind which holds a column and has a member in another seat, or inf."""
    least = math.inf
    for other in range(len(members)):
        member = cover.seats[other]
        if other != seat and member >= 0 and cover.columns[member].slot == members[other]:
            extent = kinds.extents[member]
            if extent < least:
                point = cover.columns[member].slot
                apart = distance(cover.space, cover.columns[column].slot, point)
                least = extent if np.float32(apart) <= extent else least
    return least


@kernel
def thin_out(
    cover: Coverage, rules: Rules, kinds: Kinds, members: Ints, order: Ints, outliers: Ints
) -> bool:
    """Gives the seats of a kind's further members to distinct outliers, in `members` only.

    Of the seats, those that come first in `order` are given up first. Tells whether any was.
    """
    changed = False
    farthest = kinds.farthest
    for seat in order:
        column = cover.seats[seat]
        needed = distinct_from(cover, _shared_extent(cover, kinds, members, seat, column))
        if cover.columns[column].hold != PINNED and farthest > needed:
            slot = _outsider(rules, members, seat, outliers, needed)
            if slot >= 0:
                members[seat] = slot
                changed = True
            else:
                farthest = needed
    return changed
