"""Applies subscribers and story records, and looks at each person when something may be due.

A person is looked at when they change, when a wait of theirs ends, and at the time of their digest.
In between, one who waits for nothing is looked at when there is news that they may get.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from connectors.messages.event import BadEvent
from connectors.messages.push import Kind, Push, Shown
from connectors.messages.story import StoryRecord
from connectors.messages.subscriber import Change, Remove, Seen, Subscriber
from stream.core.notifier import policy
from stream.core.notifier.lists import Array
from stream.core.notifier.notices import Notices
from stream.core.notifier.options import NotifyOptions
from stream.core.notifier.people import DIGEST, PUSH, SEEN, TOLD, People
from stream.core.notifier.policy import DIGEST_RULES, PUSH_RULES, Look, Present
from stream.core.notifier.stories import Stories, Story
from stream.core.notifier.tellings import Tellings

# So many are looked at together. They bound the memory that a look takes.
_PEOPLE = 8192
_STORIES = 64

Chosen = dict[int, list[Shown]]  # by row


class Notifier:
    def __init__(self, options: NotifyOptions) -> None:
        self.options = options
        self.people = People(options)
        self.tellings = Tellings()
        self.pools: dict[str, Stories] = {}
        self.notices = Notices(options)
        self.now = -math.inf  # which never goes back
        self.late_digests = 0  # that were skipped

    @property
    def present(self) -> Present:
        return Present(self.people, self.tellings, self.options.cooldown, self.now)

    def advance(self, now: float) -> None:
        self.now = max(self.now, now)
        self.tellings.forget(self.options.cooldown, self.now)

    def take_story(self, record: StoryRecord) -> None:
        """Takes a record that has passed `check`."""
        if not record.size:
            self.end_story(record.pool, record.story)
            return
        pool = self.open_pool(record)
        pool.put(record)
        self.notices.see(record.pool, pool.live[record.story])

    def open_pool(self, record: StoryRecord) -> Stories:
        """The record's pool, which starts afresh if its vectors are now of another kind."""
        pool = self.pools.get(record.pool)
        if not pool or (pool.metric, pool.dimension) != (record.metric, len(record.vector)):
            pool = self.pools[record.pool] = Stories(record, self.options)
        return pool

    def end_story(self, pool: str, story: str) -> None:
        if pool in self.pools:
            self.pools[pool].end(story)

    def apply(self, change: Change) -> bool:
        """False if there is no such person to change. After a `BadEvent`, nothing has changed."""
        known = change.id in self.people.rows
        if isinstance(change, Subscriber):
            self._subscribe(change)
            return True
        if isinstance(change, Remove):
            self.people.remove(change.id)
        elif known:
            self._see(change)
        return known

    def next_due(self) -> float:
        """When `serve` next has work, unless a record or a subscriber comes first."""
        people = float(self.people.due.min(initial=math.inf))
        return min([people, *(pool.due for pool in self.pools.values())])

    def serve(self, most: int = _PEOPLE) -> list[Push]:
        """What is due for so many people. Call it again while `next_due` is not in the future."""
        people = self.people
        self._wake_for_news()
        rows = np.flatnonzero(people.due <= self.now)[: min(most, _PEOPLE)]
        if not len(rows):
            return []
        moments = people.moments(rows, self.now)
        digests = self._choose(self._digests_due(rows, moments), "digest")
        free = self._free_at(rows, moments) <= self.now
        pushes = self._choose(rows[free], "push")
        pushed = np.fromiter(pushes, int)
        people.pushed[pushed] = self.now
        self._plan(rows, moments)
        people.due[pushed[np.isfinite(people.bar[pushed])]] = self.now  # they have no gap
        return [*self._send(digests, "digest"), *self._send(pushes, "push")]

    def looks(self, pool: Stories, stories: list[Story]) -> Iterator[Look]:
        for start in range(0, len(stories), _STORIES):
            yield Look(self.present, pool, stories[start : start + _STORIES])

    def members(self, pool: Stories, among: Array) -> Iterator[Array]:
        """The rows of those flagged people who get this pool's stories, some at a time."""
        rows = np.flatnonzero(among & (self.people.pool == self.people.pools.number(pool.pool)))
        for start in range(0, len(rows), _PEOPLE):
            yield rows[start : start + _PEOPLE]

    def _subscribe(self, subscriber: Subscriber) -> None:
        people = self.people
        self._check_likes(subscriber)
        row = people.rows.get(subscriber.id)
        before = None if row is None else people.hours_in(row)
        row = people.put(subscriber)
        after = people.hours_in(row)
        if not before or (before.zone, before.digest) != (after.zone, after.digest):
            people.digested[row] = self.now
            people.unsaved[row] = True
        self.notices.expect(subscriber)

    def _check_likes(self, subscriber: Subscriber) -> None:
        if any(isinstance(like, str) for like in subscriber.like):
            raise BadEvent("vector", "like has a text, which needs --model")
        dimensions = sorted({len(like) // 4 for like in subscriber.like})
        if len(dimensions) > 1:
            text = f"like has vectors of dimension {dimensions[0]} and {dimensions[1]}"
            raise BadEvent("dimension", text)
        pool = self.pools.get(subscriber.pool)
        if pool and dimensions and dimensions != [pool.dimension]:
            theirs = f"the stories of pool {pool.pool!r} have {pool.dimension}"
            raise BadEvent("dimension", f"like has dimension {dimensions[0]}, but {theirs}")

    def _see(self, seen: Seen) -> None:
        rows = np.array([self.people.rows[seen.id]])
        if len(self.present.told(rows, self.present.memory).values) >= policy.MAX_TOLD:
            text = f"a subscriber remembers at most {policy.MAX_TOLD} stories at a time"
            raise BadEvent("limit", text)
        name = self.people.pool_of(seen.id)
        if story := self.pools[name].find(seen.story) if name in self.pools else None:
            number = self.tellings.tell(name, story, self.now)
        else:
            number = self.tellings.tell_unknown(name, seen.story, self.now)
        self._remember(rows, number, SEEN)
        self.people.due[rows] = -math.inf

    def _wake_for_news(self) -> None:
        people = self.people
        least = people.bar.min(initial=math.inf)
        for pool in (pool for pool in self.pools.values() if pool.due <= self.now):
            for look in self.looks(pool, pool.news(least, self.now)):
                waiting = (people.bar <= look.heat.max()) & (people.due > self.now)
                for rows in self.members(pool, waiting):
                    woken, _ = look.allowed(PUSH_RULES, rows)
                    people.due[woken] = self.now

    def _free_at(self, rows: Array, moments: Array) -> Array:
        return np.asarray(np.max([*policy.waits(self.present, rows, moments).values()], axis=0))

    def _digests_due(self, rows: Array, moments: Array) -> Array:
        due = self.people.digested[rows] < moments["last_digest"]
        late = self.now - moments["last_digest"] > policy.LATE
        self.people.digested[rows[due]] = self.now
        self.people.unsaved[rows[due]] = True
        self.late_digests += int((due & late).sum())
        return np.compress(due & ~late, rows)

    def _choose(self, rows: Array, kind: Kind) -> Chosen:
        """Gives each person the first stories that the rules allow, and notes them as told."""
        people = self.people
        chosen: Chosen = defaultdict(list)
        for number in np.unique(people.pool[rows]).tolist():
            if pool := self.pools.get(people.pools.values[number]):
                self._choose_in(pool, rows[people.pool[rows] == number], kind, chosen)
        return chosen

    def _choose_in(self, pool: Stories, rows: Array, kind: Kind, chosen: Chosen) -> None:
        if kind == "push":
            stories = pool.hot(self.people.min_heat[rows].min(), self.now)
        else:
            stories = pool.largest()
        rules = PUSH_RULES if kind == "push" else DIGEST_RULES
        room = np.full(len(rows), 1 if kind == "push" else self.options.digest_size)
        for look in self.looks(pool, stories):
            takers, flags = look.allowed(rules, rows[room > 0])
            while len(takers):
                columns = flags.argmax(axis=1)
                self._tell(pool, look, takers, columns, kind, chosen)
                places = np.searchsorted(rows, takers)
                room[places] -= 1
                flags &= ~look.alike[columns]
                more = (room[places] > 0) & flags.any(axis=1)
                takers = takers[more]
                flags = flags[more]
            if not room.any():
                break

    def _tell(
        self, pool: Stories, look: Look, rows: Array, columns: Array, kind: Kind, chosen: Chosen
    ) -> None:
        positions = look.shown(rows)[np.arange(len(rows)), columns]
        numbers = np.zeros(len(look.stories), int)
        shown = {}
        for column in np.unique(columns).tolist():
            story = look.stories[column]
            numbers[column] = self.tellings.tell(pool.pool, story, self.now)
            facts = story.id, story.record.size - 1, float(look.heat[column])
            shown[column] = [Shown(item.id, item.data, *facts) for item in story.items]
        self._remember(rows, numbers[columns], PUSH if kind == "push" else DIGEST)
        for row, column, at in zip(
            rows.tolist(), columns.tolist(), positions.tolist(), strict=True
        ):
            chosen[row].append(shown[column][at])

    def _remember(self, rows: Array, tellings: Array | int, how: int) -> None:
        added = np.empty(len(rows), TOLD)
        added["time"] = self.now
        added["telling"] = tellings
        added["how"] = how
        self.people.told.put_all(rows, self.present.told(rows, self.present.memory), added)
        self.people.unsaved[rows] = True

    def _plan(self, rows: Array, moments: Array) -> None:
        people = self.people
        free_at = self._free_at(rows, moments)
        free = free_at <= self.now
        change = np.minimum(moments["turn"], policy.first_forgotten(self.present, rows))
        people.due[rows] = np.minimum(np.where(free, change, free_at), moments["next_digest"])
        people.bar[rows] = np.where(free, people.min_heat[rows], math.inf)

    def _send(self, chosen: Chosen, kind: Kind) -> list[Push]:
        people = self.people
        rows = np.fromiter(chosen, int)
        people.seq[rows] += 1
        numbered = zip(chosen.items(), people.seq[rows].tolist(), strict=True)
        return [Push(people.ids[row], seq, self.now, kind, items) for (row, items), seq in numbered]
