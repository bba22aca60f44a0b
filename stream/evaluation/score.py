"""What is recorded of one setting or baseline as the log goes by."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any, NamedTuple

from connectors.messages.notification import Notification, open_data
from stream.evaluation.agreement import BCubed
from stream.evaluation.labels import NEVER, Delay, Label, Labels


class Setting(NamedTuple):
    """What tells one result from another. A baseline has only the first three."""

    strategy: str
    k: int
    window: str | None
    base: float | None = None
    shards: int | None = None
    min_distance: float | None = None
    story_distance: float | None = None
    half_life: str | None = None


class Chosen(NamedTuple):
    items: dict[str, bytes | None]  # id: its data
    diversity: float | None


NOTHING = Chosen({}, None)


class Point(NamedTuple):
    events: int  # so far
    value: float


@dataclass(slots=True)
class Score:
    setting: Setting
    labels: Labels | None
    sets: dict[str, Chosen] = field(default_factory=dict)  # by pool, as they are now
    notifications: int = 0
    new_members: int = 0
    seconds: float = 0.0
    certified: list[float] = field(default_factory=list)
    fresh: int | None = None  # under a cooldown
    stories: dict[str, set[str]] = field(default_factory=dict)  # by pool, those in its set
    new_stories: int | None = None
    repeats: int = 0
    told: dict[Label, Delay] = field(default_factory=dict)
    distinct: list[int] = field(default_factory=list)  # labels in a set
    coverage: list[float] = field(default_factory=list)
    agreements: list[BCubed] = field(default_factory=list)
    diversity_over_time: list[Point] = field(default_factory=list)
    coverage_over_time: list[Point] = field(default_factory=list)
    f1_over_time: list[Point] = field(default_factory=list)

    def hear(self, note: Notification) -> None:
        self.publish(note.pool, Chosen(note.items, note.diversity), note.fresh)
        if note.upper_bound and note.diversity:
            self.certified.append(note.upper_bound / note.diversity)
        if note.fresh is not None:
            self.fresh = (self.fresh or 0) + len(note.fresh)
        if self.setting.story_distance:
            stories = {member.story.id for member in note.members if member.story}
            new = stories - self.stories.get(note.pool, set())
            self.new_stories = (self.new_stories or 0) + len(new)
            self.stories[note.pool] = stories

    def publish(self, pool: str, chosen: Chosen, fresh: list[str] | None = None) -> None:
        before = self.sets.get(pool, NOTHING).items
        new = [id for id in chosen.items if id not in before]
        self.notifications += 1
        self.new_members += len(new)
        self.sets[pool] = chosen
        if not self.labels:
            return
        for id in new:
            if value := self.labels.of(chosen.items[id]):
                label = Label(pool, value)
                self.repeats += label in self.told and (fresh is None or id in fresh)
                self.told.setdefault(label, self.labels.delay(label))

    def sample(self, events: int, pools: Mapping[str, Counter[bytes]]) -> None:
        """Judges the sets of the pools that a refresh has touched, given their labels' counts."""
        sets = {pool: self.sets[pool] for pool in pools if pool in self.sets}
        if spreads := [one.diversity for one in sets.values() if one.diversity is not None]:
            self.diversity_over_time.append(Point(events, fmean(spreads)))
        coverage = []
        for pool, chosen in sets.items():
            if self.labels and (counts := pools[pool]):
                shown = set(filter(None, map(self.labels.of, chosen.items.values())))
                largest = sum(count for _, count in counts.most_common(self.setting.k))
                self.distinct.append(len(shown))
                coverage.append(sum(counts[label] for label in shown) / largest)
        if coverage:
            self.coverage += coverage
            self.coverage_over_time.append(Point(events, fmean(coverage)))

    def agree(self, events: int, pools: Sequence[BCubed]) -> None:
        """Takes how well the stories of those pools agree with their labels."""
        if pools:
            self.agreements += pools
            self.f1_over_time.append(Point(events, fmean(one.f1 for one in pools)))

    @property
    def diversity(self) -> float | None:
        return _mean([point.value for point in self.diversity_over_time])

    def result(self, events: int, greedy: "Score") -> dict[str, Any]:
        ours = self.diversity
        theirs = greedy.diversity
        return {
            **self.setting._asdict(),
            "diversity": ours,
            "over_gmm": ours / theirs if theirs and ours is not None else None,
            "certified_ratio": median(self.certified) if self.certified else None,
            "new_members": self.new_members,
            "new_stories": self.new_stories,
            "notifications": self.notifications,
            "microseconds_per_event": 1e6 * self.seconds / events,
            "labels": _mean(self.distinct),
            "label_coverage": _mean(self.coverage),
            "repeats": self.repeats if self.labels else None,
            "fresh": self.fresh,
            "f1": _mean([one.f1 for one in self.agreements]),
            "precision": _mean([one.precision for one in self.agreements]),
            "recall": _mean([one.recall for one in self.agreements]),
            **self._lateness(),
            "diversity_over_time": list(map(tuple, self.diversity_over_time)),
            "coverage_over_time": list(map(tuple, self.coverage_over_time)),
            "f1_over_time": list(map(tuple, self.f1_over_time)),
            "final": {
                pool: [{"id": id, "data": open_data(data)} for id, data in chosen.items.items()]
                for pool, chosen in self.sets.items()
                if chosen.items
            },
        }

    def _lateness(self) -> dict[str, float | None]:
        """A label that never appeared counts as the latest, so that missing one gains nothing."""
        if not self.labels:
            return dict.fromkeys(("largest_shown", "late_seconds", "late_items"))
        delays = [self.told.get(label, NEVER) for label in self.labels.largest()]
        seconds = median(delay.seconds for delay in delays)
        items = median(delay.items for delay in delays)
        return {
            "largest_shown": len(delays) - delays.count(NEVER),
            "late_seconds": seconds if self.labels.timed and seconds < math.inf else None,
            "late_items": items if items < math.inf else None,
        }


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None
