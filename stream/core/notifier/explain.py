"""Why a person got a story or did not, by the same rules that decide it."""

from collections import Counter
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from connectors.messages.notification import iso_time
from stream.core.notifier import policy
from stream.core.notifier.lists import Array
from stream.core.notifier.notifier import Notifier
from stream.core.notifier.people import DIGEST, PUSH, SEEN
from stream.core.notifier.policy import PUSH_RULES, Look
from stream.core.notifier.stories import Story

HOTTEST = 20
# The lasting reasons come first.
REASONS = {
    "unsuited": "it does not suit their follow or like",
    "muted": "they have muted all its listed items",
    "told": "they were told a story near it within the cooldown",
    "cold": "its heat is below their min_heat",
    "quiet": "these are their quiet hours",
    "budget": "their per_day budget is spent",
    "gap": "the gap since their last push has not passed",
    "early": "it is young, and larger stories could take the budget",
}
_HOW = {PUSH: "got it in a push", DIGEST: "got it in a digest", SEEN: "had seen it"}


class Verdict(NamedTuple):
    story: Story
    heat: float
    time: float
    told: str  # how and when, if they were
    reasons: list[str]  # why they could not get it at that time

    def __str__(self) -> str:
        reasons = "; ".join(f"{reason}: {REASONS[reason]}" for reason in self.reasons)
        outcome = self.told or reasons or "nothing holds it back"
        return f"story {self.story.id}, heat {self.heat:.1f} at {iso_time(self.time)}: {outcome}"


def explain(notifier: Notifier, id: str) -> list[Verdict]:
    """For the hottest stories of that person's pool, and for those that they were told."""
    people = notifier.people
    rows = np.array([people.rows[id]])
    pool = notifier.pools.get(people.pool_of(id))
    if not pool:
        return []
    told = {}
    for time, number, how in notifier.present.told(rows, notifier.options.cooldown).values.tolist():
        telling = notifier.tellings.all.get(number)
        if telling and telling.pool == pool.pool and (story := pool.find(telling.story)):
            merged = "" if story.id == telling.story else f", as story {telling.story}"
            told[story.id] = f"{_HOW[how]} at {iso_time(time)}{merged}"
    stories = nlargest(HOTTEST, pool.live.values(), lambda one: one.record.heat_at(notifier.now))
    stories += [pool.live[id] for id in told if pool.live[id] not in stories]
    verdicts = []
    for look in notifier.looks(pool, stories):
        stops = _stops(notifier, look, rows)
        for column, story in enumerate(look.stories):
            reasons = [reason for reason, flags in stops.items() if flags[0, column]]
            heat = float(look.heat[column])
            verdicts.append(Verdict(story, heat, notifier.now, told.get(story.id, ""), reasons))
    return verdicts


class Hindsight:
    """Over a whole log: each story at its hottest, and whether the person ever got it."""

    def __init__(self) -> None:
        self._verdicts: dict[str, Verdict] = {}

    def add(self, verdicts: list[Verdict]) -> None:
        for new in verdicts:
            old = self._verdicts.get(new.story.id, new)
            hottest = new if new.heat >= old.heat else old
            self._verdicts[new.story.id] = hottest._replace(told=old.told or new.told)

    def verdicts(self) -> list[Verdict]:
        return nlargest(HOTTEST, self._verdicts.values(), lambda verdict: verdict.heat)


def withheld(notifier: Notifier) -> Counter[str]:
    """The pushes that are not sent at once, by their first reason. Ask before `serve`.

    A story counts for each person whom it suits, when a record makes it hot enough for them.
    """
    people = notifier.people
    counts = Counter[str]()
    for pool in notifier.pools.values():
        for look in notifier.looks(pool, [pool.live[id] for id in pool.changed]):
            before = np.array([story.heat_before for story in look.stories])
            reached = (before.min() < people.min_heat) & (people.min_heat <= look.heat.max())
            for rows in notifier.members(pool, reached):
                left = (before < people.min_heat[rows, None]) & ~look.cold(rows)
                some = left.any(axis=1)
                left = left[some]
                for reason, flags in _stops(notifier, look, rows[some]).items():
                    counts[reason] += int((left & flags).sum())
                    left &= ~flags
    del counts["unsuited"], counts["cold"]
    return counts


def _stops(notifier: Notifier, look: Look, rows: Array) -> dict[str, Array]:
    """For each reason, in their order, the flags of the people and stories that it stops."""
    stops = {reason: rule(look, rows) for reason, rule in PUSH_RULES.items()}
    moments = notifier.people.moments(rows, notifier.now)
    for reason, until in policy.waits(notifier.present, rows, moments).items():
        stops[reason] = np.repeat(until[:, None] > notifier.now, len(look.stories), axis=1)
    return {reason: stops[reason] for reason in REASONS}
