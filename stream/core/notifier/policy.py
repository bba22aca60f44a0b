"""Who may get which story, and when. All the rules stand here.

A push goes at the first moment at which no *wait* holds its person back, and no *rule* its story.
Of several stories, it takes the most promising. A digest knows no waits, and fewer rules.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.core.notifier.hours import DAY
from stream.core.notifier.lists import Array, Gathered, firsts
from stream.core.notifier.people import PUSH, People
from stream.core.notifier.stories import Stories, Story, centres
from stream.core.notifier.tellings import Tellings

MAX_TOLD = 20_000  # stories that one person remembers, so that they fit one record
LATE = 3600.0  # seconds, after which a digest is skipped
_AT_ONCE = 1024  # people whose vectors are measured together, within the processor's cache


class Present(NamedTuple):
    """All that the rules go by, but for the stories."""

    people: People
    tellings: Tellings
    cooldown: float
    now: float

    def told(self, rows: Array, span: float) -> Gathered:
        """What these people were told within so many seconds."""
        told = self.people.told.gather(rows)
        return told.where(told.values["time"] + span > self.now)

    @property
    def memory(self) -> float:
        """For how long a rule may ask what someone was told."""
        return max(self.cooldown, DAY)


class Look:
    """Some stories of one pool. Each rule gives a row of flags for each person: those it stops."""

    def __init__(self, present: Present, pool: Stories, stories: list[Story]) -> None:
        self._present = present
        self._people = present.people
        self._pool = pool
        self.stories = stories
        self.heat = np.array([story.record.heat_at(present.now) for story in stories])
        self._listed = np.array([len(story.items) for story in stories], np.uint32)

    def cold(self, rows: Array) -> Array:
        """`min_heat`: what a push needs."""
        return np.asarray(self.heat < self._people.min_heat[rows, None])

    def unsuited(self, rows: Array) -> Array:
        """`follow` and `like`: a story suits by either. With neither field, all suit."""
        followed = np.bitwise_count(self._items_with(self._people.follow.gather(rows)))
        suits = (followed > self._listed // 2) | self._liked(rows)
        return np.asarray(self._people.choosy[rows, None] & ~suits)

    def muted(self, rows: Array) -> Array:
        """`mute`: such an item is never shown, and the story has no other."""
        return np.asarray(self.shown(rows) == self._listed)

    def told(self, rows: Array) -> Array:
        """`--cooldown`: nobody is told a story again, by its id, a merge, or one that is near."""
        told = self._present.told(rows, self._present.cooldown)
        numbers, which = np.unique(told.values["telling"], return_inverse=True)
        repeats = self._present.tellings.repeats(numbers.tolist(), self._pool, self.stories)
        return told.union(repeats.take(which, axis=0))

    def early(self, rows: Array) -> Array:
        """Pacing: a young story waits while the day's budget could go to larger ones.

        A standing search, with a `min_heat` of 0, waits for nothing.
        """
        outranked = self._larger >= np.maximum(self._people.per_day[rows, None], 1)
        return np.asarray(outranked & (self._people.min_heat[rows, None] > 0))

    def shown(self, rows: Array) -> Array:
        """The position of the first listed item that is known not to be muted."""
        terms = self._people.mute.gather(rows)
        muted = self._items_with(terms)
        muted[terms.counts > 0] |= np.array([story.omitted for story in self.stories], np.uint32)
        return np.asarray(np.bitwise_count(muted & ~(muted + 1)))

    def allowed(self, rules: "Rules", rows: Array) -> tuple[Array, Array]:
        """The people for whom some story passes all the rules, and the flags of those stories."""
        flags = np.ones((len(rows), len(self.stories)), bool)
        for rule in rules.values():
            if len(rows):
                flags &= ~rule(self, rows)
                some = flags @ np.ones(len(self.stories), bool)  # `any` is slow on short rows
                rows = rows.compress(some)
                flags = flags.compress(some, axis=0)
        return rows, flags

    @cached_property
    def alike(self) -> Array:
        """Which of the stories would tell each other again."""
        near = self._pool.distances(self._centres, self._centres) < self._pool.min_distance
        return np.asarray(near | np.eye(len(near), dtype=bool))

    @cached_property
    def _centres(self) -> Array:
        return centres(self.stories)

    @cached_property
    def _larger(self) -> Array:
        """For a young story, how many are larger already than it promises to be."""
        now = self._present.now
        sizes = [s.promise(now) if now < s.young_until else math.inf for s in self.stories]
        return self._pool.larger_than(sizes)

    def _items_with(self, terms: Gathered) -> Array:
        """For each person and story, a bit for each listed item that has one of their terms."""
        wanted, which = np.unique(terms.values, return_inverse=True)
        rows = {term: row for row, term in enumerate(wanted.tolist())}
        bits = np.zeros((len(rows), len(self.stories)), np.uint32)
        for column, story in enumerate(self.stories if rows else ()):
            for term in story.terms.keys() & rows.keys():
                bits[rows[term], column] = story.terms[term]
        return terms.union(bits.take(which, axis=0))

    def _liked(self, rows: Array) -> Array:
        people = self._people
        pool = self._pool
        liked = np.zeros((len(rows), len(self.stories)), bool)
        likers = np.flatnonzero(people.dimension[rows] == pool.dimension)
        within = people.within[rows]
        within[np.isnan(within)] = pool.within
        for start in range(0, len(likers), _AT_ONCE):
            some = likers[start : start + _AT_ONCE]
            likes = people.likes(rows[some], pool.dimension)
            reach = np.repeat(within[some], likes.counts)[:, None]
            liked[some] = likes.union(pool.distances(likes.values, self._centres) <= reach)
        return liked


Rules = dict[str, Callable[[Look, Array], Array]]

DIGEST_RULES: Rules = {"unsuited": Look.unsuited, "muted": Look.muted, "told": Look.told}
PUSH_RULES: Rules = {"cold": Look.cold, "early": Look.early, **DIGEST_RULES}


def waits(present: Present, rows: Array, moments: Array) -> dict[str, Array]:
    """Until when each wait holds each person back from any push."""
    people = present.people
    return {
        "quiet": np.where(moments["quiet"], moments["turn"], -math.inf),
        "budget": _budget(present, rows),
        "gap": people.pushed[rows] + people.gap[rows],
    }


def _budget(present: Present, rows: Array) -> Array:
    """`per_day`: the most pushes in any 24 hours."""
    per_day = present.people.per_day[rows]
    told = present.told(rows, present.memory)
    pushes = told.where(told.values["how"] == PUSH)
    by_day = _nth_latest(pushes, per_day) + DAY
    by_memory = _nth_latest(told, np.full(len(rows), MAX_TOLD)) + present.memory
    return np.where(per_day > 0, np.maximum(by_day, by_memory), math.inf)


def _nth_latest(told: Gathered, n: Array) -> Array:
    """Its time, for each person who has so many."""
    times = np.full(len(n), -math.inf)
    enough = (told.counts >= n) & (n > 0)
    times[enough] = told.values["time"][(firsts(told.counts) + told.counts - n)[enough]]
    return times


def first_forgotten(present: Present, rows: Array) -> Array:
    """When each person may next be told some story again."""
    told = present.told(rows, present.cooldown)
    times = _nth_latest(told, told.counts) + present.cooldown
    return np.where(told.counts > 0, times, math.inf)
