"""The stories of one pool. `rules` describes the arrays."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ict.items.table import Items
from ict.options import Options
from ict.selection.rules import Rules
from ict.space.arrays import Ints, Vectors, aligned, grown, set_state
from ict.space.compiler import unchecked
from ict.space.metrics import LOW_DIMENSION, rough_squares
from ict.stories import rules, standing
from ict.strategies.interface import Standing

_STRETCH = 64  # items that one matrix product compares with all centres
_FILTERED_ITEMS = 6  # that product pays from so many items and centres on
_FILTERED_CENTRES = 128
_UNFILTERED = np.empty((0, 0), bool)
_FEWEST = 50  # items, to judge the story distance by
_MARGIN = 15  # items, by which one story may hold more than half by chance
_ALONE = 0.95  # of the items


class Shared(Protocol):
    """What the pools of one table share; see `Stories`."""

    items: Items
    options: Options
    links: NDArray[np.void]
    merged: dict[int, tuple[str, ...]]
    numbered: int


class Outcome(NamedTuple):
    moved: Ints  # the items that merges have given another story
    ends: list[tuple[int, int]]  # the number of each story that has ended, and of its heir or -1


class Clusters:
    __setstate__ = set_state

    def __init__(self, shared: Shared, pool: int) -> None:
        self._shared = shared
        self._pool = pool
        self.share = 1.0
        self.rows = np.empty(0, rules.ROW)
        dimension = shared.items.shelf_of(pool).dimension
        self._sums = np.empty((0, dimension))
        self.centres: Vectors = np.empty((0, dimension), shared.items.shelf_of(pool).dtype)

    @property
    def scale(self) -> float:
        """The items that each item of a story stands for."""
        return 1 / (self.share or 1)

    @property
    def live(self) -> Ints:
        """The rows that have a story."""
        return self.rows["size"].nonzero()[0]

    def change(self, joining: Ints, leaving: Ints, staying: Ints) -> Outcome:
        """Items join first, so that a story outlasts the replacement of its only item."""
        shared = self._shared
        cursor = np.array([(0, shared.numbered, 0)], rules.CURSOR)
        ends = np.empty(len(self.rows) + len(joining), rules.END)
        work = rules.Work(cursor, ends, np.empty(len(ends), np.int64))
        arrays = self._arrays()
        unchecked(rules.stay)(arrays, staying)
        for start in range(0, len(joining), _STRETCH):
            slots = joining[start : start + _STRETCH]
            far = self._far(slots)
            cursor["at"] = 0
            while not unchecked(rules.join)(arrays, work, slots, far):
                self._make_room(len(self.rows) + len(self.rows) // 4 + 4)
                arrays = self._arrays()
        unchecked(rules.leave)(arrays, work, leaving)
        _, shared.numbered, ended = cursor.item()
        return Outcome(unchecked(standing.tally)(arrays), ends[:ended].tolist())

    def restore(self, slots: Ints, numbers: Ints) -> None:
        """Puts items into the stories that they had. `change` must follow."""
        known, rows = np.unique(numbers, return_inverse=True)
        self._make_room(len(known))
        self.rows["number"] = known
        self.rows["shown"] = -1
        self.rows["since"] = math.inf
        self.rows["last"][rows] = self._shared.items.times[slots]
        self.rows["unsure"] = True
        rules.adopt(self._arrays(), slots, rows)
        standing.tally(self._arrays())

    def hottest(self, count: int | None = None) -> Ints:
        """The rows of at least so many stories, hottest first; of equals, the older."""
        rows = self.live
        keys = self.rows["key"][rows]
        if count and count < len(rows):
            rows = rows[keys >= np.partition(keys, -count)[-count]]
        return rows[np.lexsort((self.rows["number"][rows], -self.rows["key"][rows]))]

    def members(self, rules: Rules, k: int) -> Ints:
        """The slots that show the k hottest stories that the rules admit, hottest first."""
        order = self.hottest(None if rules.binding else k)
        slots = unchecked(standing.seat)(self._arrays(), order, rules, k)
        if len(rules.pinned):
            rows = self.rows[self._shared.links["row"][slots]]
            slots = slots[np.lexsort((rows["number"], -rows["key"]))]
        return slots

    def standings_of(self, slots: Ints, now: float) -> list[Standing]:
        """Those of the items' stories."""
        return self.standings(self._shared.links["row"][slots], now)

    def standings(self, rows: NDArray[Any], now: float) -> list[Standing]:
        scale, merged = self.scale, self._shared.merged
        half_life = self._shared.options.half_life_seconds or math.inf
        found = []
        for number, size, _, _, since, last, heat, *_ in self.rows[rows].tolist():
            heat = float(np.float32(heat)) * scale * 0.5 ** (max(now - last, 0) / half_life)
            absorbed = merged.get(number, ())
            found.append(Standing(str(number), round(scale * size), heat, since, absorbed))
        return found

    def items_of(self, row: int) -> Ints:
        """The one that shows it, and then the others, youngest first."""
        shown = self.rows["shown"].item(row)
        slots = unchecked(standing.items_of)(self._arrays(), row)
        others = self._shared.items.by_age(slots[slots != shown])[::-1]
        return np.concatenate([[shown], others])

    def doubt(self) -> str | None:
        """What suggests that the story distance does not suit the vectors."""
        sizes = self.rows["size"]
        count = sizes.sum()
        if count >= _FEWEST and sizes.max() > count / 2 + _MARGIN:
            share, verdict = sizes.max() / count, "are in one story, so it may be too large"
        elif count >= _FEWEST and (alone := np.count_nonzero(sizes == 1)) >= _ALONE * count:
            share, verdict = alone / count, "are alone in their stories, so it may be too small"
        else:
            return None
        return (
            f"at a story distance of {self._shared.options.story_span:g}, {share:.0%} of "
            f"{count:,} items {verdict} for these vectors; `ict evaluate` suggests one"
        )

    def _far(self, slots: Ints) -> NDArray[np.bool_]:
        """See `rules.join`. It saves distances, and changes no result."""
        options, (count, dimension) = self._shared.options, self.centres.shape
        few = len(slots) < _FILTERED_ITEMS or count < _FILTERED_CENTRES
        if few or dimension <= LOW_DIMENSION or not options.metric.euclidean:
            return _UNFILTERED
        self.rows["shifted"] = False
        squares, error = rough_squares(self._shared.items.vectors(slots), self.centres)
        return squares > options.story_reach**2 + error

    def _arrays(self) -> rules.Arrays:
        items, options = self._shared.items, self._shared.options
        if self.centres.dtype != (dtype := items.shelf_of(self._pool).dtype):
            self.centres = self.centres.astype(dtype)  # the points have become wider
        return rules.Arrays(
            self.rows, self._sums, self.centres.view(np.uint8), self._shared.links,
            items.space(self._pool), items.times, items.ages, items.ranks, items.pinned,
            options.story_reach, options.half_life_seconds or math.inf,
            math.isfinite(options.metric.radius), self.share,
        )  # fmt: skip

    def _make_room(self, room: int) -> None:
        before, dimension = self._sums.shape
        self.rows = grown(self.rows, room, 0)
        self._sums = grown(self._sums.ravel(), room * dimension, 0).reshape(room, dimension)
        centres = aligned(room, dimension, self.centres.dtype)
        centres[:before] = self.centres
        centres[before:] = 0
        self.centres = centres
