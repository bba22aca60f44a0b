"""The search behind `popular`, for a pool that changes and for a matrix.

It is facility location: the members that `coverage` finds worth most to the pool. It is judged on
a *sample*, the items whose ids have the highest *ranks*, which are hashes. So shards agree on it
without a word, a restart finds it again, and in a large pool most events cost nothing. The top of
the sample are the *challengers*, from which members come. A large story has many of both.
"""

import math
from typing import NamedTuple

import numpy as np

from ict.selection import coverage
from ict.selection.coverage import Coverage, Places, take_seat
from ict.selection.kinds import may_crowd, survey, thin_out
from ict.selection.rules import Rules, admitted
from ict.selection.swaps import climb, is_settled, settle, total_worth
from ict.space.arrays import NO_SLOTS, Floats, Ints, machine_memory
from ict.space.compiler import kernel, unchecked

_REACH = 0.8  # the radius squared, over the mean squared distance between two items
_DRIFT = 0.03  # by which the radius may be off before it is set anew
_RESIZE = 0.1  # and likewise the pool's size, which sets the share of it that is sampled
_CACHED, _WAVE = 512, 8  # beyond so many items, challengers are admitted so many at a time
_HURDLE = 1 / 3  # what a swap must gain, over what the mean member adds to the set
_ROUNDS = 8  # of looking at the members' kinds, and swapping
_RESERVE = 0.1  # of the worth that relevance may give up: kept, so that the set can stay a while


class Population(NamedTuple):
    """A pool, by slot."""

    ages: Ints
    ranks: Floats  # from 0 to 1
    offers: Ints  # the slots among which the sample is
    size: int
    outliers: Ints  # well-spread slots, oldest first, among which every remote kind has an item
    places: Places  # hints, which it may overwrite


def challengers(k: int) -> int:
    return max(192, 3 * k)


def sample_size(k: int, size: int) -> int:
    """Enough that a member's count is off by less than a tenth, within 64 MB of distances.

    A smaller pool needs a smaller sample for the same error.
    """
    most = max(challengers(k), min(max(2048, 128 * k), 2**24 // challengers(k)))
    return max(most * size // (most + size), challengers(k), _CACHED)


def check_memory(k: int, size: int) -> None:
    """Refuses tables that cannot fit. The system would grant them, and later end the process."""
    seats = min(k, size)
    rows = min(sample_size(k, size), size)
    columns = min(challengers(k), size)
    needed = columns * (4 * rows + 8 * seats)  # a coverage's `apart` and `gains`
    if needed > (present := machine_memory()):
        raise MemoryError(
            f"k is too large: popular needs {needed / 1e9:,.0f} GB to pick {seats:,} of {size:,} "
            f"items, and this machine has {present / 1e9:,.0f} GB; choose a smaller k"
        )


class Facilities:
    """Remembers the radius, and the pool size that it samples by. The rest is a cache."""

    def __init__(self, k: int, radius: float = 0.0, size: int = 0, static: bool = False) -> None:
        self._k = int(k)
        self.radius = radius
        self.size = size
        self._static = static
        self._bars = np.empty(0)
        self._cover: Coverage | None = None

    @property
    def nbytes(self) -> int:
        return self._cover.apart.nbytes + self._cover.gains.nbytes if self._cover else 0

    def choose(
        self, rules: Rules, items: Population, members: Ints, others: Ints = NO_SLOTS
    ) -> tuple[Ints, Ints]:
        """The slots of the set that `members` lead to, and their counts. `others` challenge too."""
        wanted = np.concatenate([members, others]) if len(others) else members
        cover = self._follow(rules, items, wanted, len(members))
        for _ in range(3):  # the first sums may have lost their precision to an outlier
            radius = math.sqrt(_REACH * unchecked(coverage.mean_square)(cover))
            if abs(radius - self.radius) <= _DRIFT * radius:
                break
            self.radius = float(np.float32(radius))
            self._cover = cover = cover._replace(radius=self.radius)
            coverage.recount(cover)
        hurdle = 0.0 if self._static else _HURDLE
        for _ in range(_ROUNDS):
            slots = unchecked(_members)(cover)
            crowded = unchecked(may_crowd)(cover, rules, slots, items.outliers)
            if not crowded and unchecked(is_settled)(cover, rules, hurdle):
                break
            kinds = unchecked(survey)(cover, rules, slots, items.outliers)
            if crowded and unchecked(thin_out)(
                cover, rules, kinds, slots, _least_missed(cover), items.outliers
            ):
                pinned = rules.pinned
                held = np.concatenate([pinned, np.setdiff1d(slots[slots >= 0], pinned)])
                cover = self._follow(rules, items, np.concatenate([held, wanted]), len(held))
            elif not unchecked(settle)(cover, rules, kinds, hurdle):
                break
        return unchecked(coverage.members_of)(cover, items.places, items.size)

    def trade(
        self, rules: Rules, items: Population, scores: Floats, relevance: float, members: Ints
    ) -> tuple[Ints, Ints]:
        """After `choose`: a set with higher scores, and all but a share of that one's worth.

        `members` are the last such set, which must have challenged. They stay while they can.
        """
        plain = self._cover
        assert plain
        slots, scored = _members(plain), scores[plain.columns["slot"]]
        worth = unchecked(total_worth)(plain)
        floor = (1 - relevance) * worth
        reserve = _RESERVE * min(floor, relevance * worth)
        tiny = 1e-9 * float(np.ptp(scored[plain.columns["age"] >= 0])) or 1.0
        held = coverage.members_of(plain, items.places, items.size)[0]  # in order of age
        start = admitted(rules, np.concatenate([members, held]), len(held))
        entering, leaving = start[~np.isin(start, slots)], (slots >= 0) & ~np.isin(slots, start)
        cover = coverage.branch(plain)
        if len(entering) == np.count_nonzero(leaving):
            for seat, slot in zip(np.flatnonzero(leaving).tolist(), entering, strict=True):
                take_seat(cover, seat, items.places[1, slot])
        if not climb(cover, rules, scored, floor, reserve, tiny):
            cover = coverage.branch(plain)
            climb(cover, rules, scored, floor, reserve, tiny)
        totals = [np.sort(scored[one.seats[one.seats >= 0]]).sum() for one in (cover, plain)]
        cover = cover if totals[0] > totals[1] else plain
        return coverage.members_of(cover, items.places, items.size)

    def _follow(self, rules: Rules, items: Population, wanted: Ints, members: int) -> Coverage:
        ages, ranks, offers, size, _, places = items
        pins = len(rules.pinned)
        if abs(size - self.size) > _RESIZE * size:
            self.size, self._bars = size, np.empty(0)
        if not len(self._bars):
            count = challengers(self._k)
            waves = math.inf if self._static or self.size <= _CACHED else count / _WAVE
            self._bars = 1 - np.array([sample_size(self._k, self.size), count, waves]) / self.size
        bars, cover = self._bars, self._cover
        seats = max(min(self._k, size), pins)
        scratch = np.empty(2 * len(offers) + len(wanted), np.int64)
        facts = ages, ranks, offers, bars, wanted, members, pins, scratch
        if not cover or cover.space.function != rules.space.function or len(cover.seats) != seats:
            cover = coverage.enlarged(coverage.new_coverage(rules.space, seats, self.radius), 1, 1)
        cover = cover._replace(space=rules.space)  # the table's columns may have grown
        while not unchecked(coverage.follow)(cover, places, *facts):
            check_memory(self._k, size)
            rows = np.unique(offers[ranks[offers] >= bars[0]])  # an item may stand several times
            columns = np.union1d(offers[ranks[offers] >= bars[1]], wanted)
            cover = coverage.enlarged(cover, len(rows), len(columns))
        self._cover = cover
        return cover


def _least_missed(cover: Coverage) -> Ints:
    """The taken seats, by what the set would lose with their members."""
    seats = np.flatnonzero(cover.seats >= 0)
    columns = cover.seats[seats]
    return seats[np.lexsort((cover.columns["age"][columns], cover.gains[seats, columns]))]


@kernel
def _members(cover: Coverage) -> Ints:
    """By seat: the member's slot, or -1."""
    slots = np.empty(len(cover.seats), np.int64)
    for seat in range(len(slots)):
        slots[seat] = cover.columns[cover.seats[seat]].slot if cover.seats[seat] >= 0 else -1
    return slots
