"""Answers requests: the survey, each pool's strategy, and the figures of what that has chosen."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from ict.selection.bound import greedy_pass, upper_bound
from ict.selection.rules import MOST_PINS, Rules, admitted, conflict
from ict.selector import survey
from ict.selector.answer import Answer, Figures, Member, Request
from ict.selector.caches import SMALL, Caches
from ict.selector.candidates import Surveyed, level_of
from ict.selector.survey import HOLDS, PREPARED, STAYS, UNREADY, Found
from ict.space.arrays import NO_SLOTS, Ints
from ict.space.compiler import unchecked
from ict.space.metrics import rounding
from ict.strategies.interface import Choice
from ict.tree.forest import Forest


class Selector:
    """It owns the caches that selections leave behind. Callers keep the answers."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self._items = forest.items
        self._options = options = forest.options
        self._caches = Caches(forest.items)
        self._serial = 0
        traits = options.traits
        steady = traits.steady and not options.ruled and not options.relevance
        self._settings = survey.Settings(options.seats, traits.sampled, traits.extreme, steady)

    def __reduce__(self) -> tuple[Any, ...]:
        return Selector, (self._forest,)

    def forget(self, pool: int) -> None:
        """Drops a pool's caches. That must be done before its number passes to another."""
        self._caches.forget(pool)

    def select(self, requests: Sequence[Request]) -> Iterator[Answer]:
        """An answer for each, at the cost of O(k) rows of distances, most of them cached.

        The items must stay as they are until the last answer is taken.
        """
        rows, greedy = self._survey(requests)
        serial = self._serial
        for at, found in enumerate(map(Found._make, rows.tolist())):
            request, last = requests[at], requests[at].last
            if found.state == HOLDS:
                figures, doubt = last.figures, last.conflict
            elif found.state == STAYS:
                figures, doubt = self._figures(request, found), None
            else:
                yield self._choose(request, found, greedy[at, : found.picks])
                continue
            yield Answer(last.members, last.plain, last.memory, figures, doubt, serial)

    def _survey(self, requests: Sequence[Request]) -> tuple[Any, Ints]:
        """The rows of `Found`, and the slots of each greedy pass."""
        items, caches = self._items, self._caches
        caches.trim()
        self._serial += 1
        rows = []
        offers = []
        end = 0
        for one in requests:
            if len(one.offers):
                offers.append(one.offers)
                end += len(one.offers)
            # Stories change with no change to a candidate, so with them no answer holds.
            others = self._serial if one.stories else self._settings.sampled and one.size
            salt = hash((one.reach, others))
            rows.append((one.pool, one.last.serial, end, not one.reach, salt))
        asked = np.array(rows, survey.ASKED)
        slots = np.concatenate(offers) if offers else NO_SLOTS
        found = np.zeros(len(rows), survey.FOUND)
        if (k := self._options.seats) > SMALL:  # it may be meant as no limit
            k = min(k, items.pools["size"][asked["pool"]].max())
        greedy = np.empty((len(rows), k), np.int64)
        forest = self._forest.arrays()
        while unchecked(survey.survey)(
            forest, items.arrivals, items.ranks, items.pinned, caches.arrays(), self._settings,
            self._serial, asked, slots, found, greedy,
        ):  # fmt: skip
            states = found["state"]
            for at in (states == UNREADY).nonzero()[0].tolist():
                self._prepare(requests[at])
                states[at] = PREPARED
        return found, greedy

    def _prepare(self, request: Request) -> None:
        """Finds the last members by their ids, and gives the pool's table room."""
        items = self._items
        options = self._options
        pool = request.pool
        plain = self._find(pool, request.last.plain)
        members = NO_SLOTS
        if options.relevance:
            members = self._find(pool, [member.id for member in request.last.members])
        self._caches.seat(pool, plain, members)

        size = items.size(pool)
        offers = 0 if options.traits.sampled else len(request.offers)
        count = self._forest.trees["nodes"].item(pool) + offers + len(plain) + len(members)
        k = min(options.seats, size)
        searching = size >= SMALL or options.ruled or options.relevance
        self._caches.fit(pool, min(count, size), 4 * k + 32 if searching else 2 * k + 4)

    def _find(self, pool: int, ids: list[Any]) -> Ints:
        """The slots of those that are still in the pool."""
        index = self._items.shelf_of(pool).index
        slots = np.array([index[id] for id in ids if id in index], np.int64)
        own: Ints = slots[self._items.homes[slots] == pool]
        return own

    def _choose(self, request: Request, found: Found, greedy: Ints) -> Answer:
        items = self._items
        options = self._options
        caches = self._caches
        pool = request.pool
        if not found.picks:
            figures = Figures(radius=0.0 if options.traits.sampled else None)
            return self._answer(request, found, Choice(NO_SLOTS), figures)
        candidates = Surveyed(self._forest, caches, request, found, greedy)
        codes = items.codes if options.caps else NO_SLOTS
        rules, doubt = Rules(candidates.table.space, codes, options.floor, NO_SLOTS), None
        if pool in items.pins:
            pinned = items.by_age(np.array(items.pins[pool]))
            doubt = conflict(rules._replace(pinned=pinned), options.k)
            rules = rules._replace(pinned=pinned[: max(options.k, MOST_PINS)])

        seats, count = caches.seats[pool]["slot"].copy(), caches.pools["plain"].item(pool)
        plain = surveyed = seats[:count]
        members = seats[count:] if options.relevance else plain
        if rules.binding:
            plain = admitted(rules, plain, options.seats)
            members = admitted(rules, members, options.seats) if options.relevance else plain
        last = Choice(members, plain, memory=request.last.memory, cache=caches.strategies.get(pool))
        choice = candidates.checked(options.traits.choose(candidates, last, rules), rules)

        count = len(choice.members)
        if count > found.picks or choice.members.tobytes() != surveyed.tobytes():
            found = found._replace(spread=candidates.diversity(choice.members))
        if count != found.picks:  # the bound is for sets of this size
            picks = max(min(count, len(candidates.slots)), 1)
            _, cover, radius = greedy_pass(candidates.table, picks)
            found = found._replace(picks=count, cover=cover, radius=radius)
        figures = self._figures(request, found)
        figures.radius = choice.radius and options.metric.to_user(choice.radius)
        return self._answer(request, found, choice, figures, doubt)

    def _figures(self, request: Request, found: Found) -> Figures:
        """For a set that has as many members as `found` has picks, and its spread."""
        level = level_of(found.top, self._options)
        layer = 0 if level is None else found.layer
        if found.picks < 2:
            return Figures(None, None, level, None, layer)
        metric = self._options.metric
        safely = 1 + rounding(self._items.pools["dimension"].item(request.pool))
        cover = (found.cover + request.reach) * safely
        bound = upper_bound(metric, found.picks, cover, (found.radius + request.reach) * safely)
        bound = metric.to_user(max(bound, found.spread))
        return Figures(metric.to_user(found.spread), bound, level, None, layer)

    def _answer(
        self, request: Request, found: Found, choice: Choice, figures: Figures,
        doubt: str | None = None,
    ) -> Answer:  # fmt: skip
        """Names the members, and leaves the caches as they belong to the result."""
        items = self._items
        caches = self._caches
        pool = request.pool
        last = request.last
        ids = items.name(choice.members)
        data = items.data[choice.members].tolist()
        extras = choice.similar or repeat(None), choice.standings or repeat(None)
        chosen = list(map(Member, ids, data, *extras))
        new = dict(zip(ids, chosen, strict=True))
        removed = [member.id for member in last.members if member.id not in new]
        kept = [new.pop(member.id) for member in last.members if member.id in new]
        members = chosen if choice.standings else [*kept, *new.values()]
        slots = choice.members if choice.plain is None else choice.plain
        plain = ids if slots is choice.members else items.name(slots)

        # In the order that a restart would find them in.
        shown = (
            self._find(pool, [one.id for one in members]) if self._options.relevance else NO_SLOTS
        )
        caches.seat(pool, slots, shown)
        caches.keep(pool, choice.cache, request.size < SMALL)
        settled = not new and not removed and (plain, choice.memory) == (last.plain, last.memory)
        caches.pools["version"][pool] = found.version if settled else 0
        return Answer(
            members, plain, choice.memory, figures, doubt, self._serial, False, [*new], removed
        )
