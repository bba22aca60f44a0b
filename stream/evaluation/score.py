"""What is recorded of one setting or baseline as the log goes by."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any, NamedTuple

from connectors.messages.notification import open_data, to_json
from connectors.messages.records import in_data


class Chosen(NamedTuple):
    items: dict[str, bytes | None]  # id: its data
    diversity: float | None


@dataclass(slots=True)
class Score:
    strategy: str
    k: int
    label: str | None
    base: float | None = None  # and `shards`: `None` for a baseline
    shards: int | None = None
    sets: dict[str, Chosen] = field(default_factory=dict)  # by pool, as they are now
    notifications: int = 0
    new_members: int = 0
    seconds: float = 0.0
    certified: list[float] = field(default_factory=list)
    fresh: int | None = None  # under a cooldown
    repeats: int = 0
    told: set[tuple[str, bytes]] = field(default_factory=set)  # pool and label
    labels: list[int] = field(default_factory=list)
    coverage: list[float] = field(default_factory=list)
    over_time: list[tuple[int, float]] = field(default_factory=list)  # events so far, diversity

    def publish(
        self, pool: str, chosen: Chosen, bound: float | None = None, fresh: list[str] | None = None
    ) -> None:
        before = self.sets.get(pool, Chosen({}, None)).items
        new = [id for id in chosen.items if id not in before]
        self.notifications, self.new_members = self.notifications + 1, self.new_members + len(new)
        self.sets[pool] = chosen
        if bound and chosen.diversity:
            self.certified.append(bound / chosen.diversity)
        if fresh is not None:
            self.fresh = (self.fresh or 0) + len(fresh)
        for id in new if self.label else ():
            if label := label_of(chosen.items[id], self.label):
                self.repeats += (pool, label) in self.told and (fresh is None or id in fresh)
                self.told.add((pool, label))

    def sample(self, events: int, pools: Mapping[str, Counter[bytes]]) -> None:
        """Judges the sets of the pools that a refresh has touched, given their labels' counts."""
        sets = {pool: self.sets[pool] for pool in pools if pool in self.sets}
        if spreads := [one.diversity for one in sets.values() if one.diversity is not None]:
            self.over_time.append((events, fmean(spreads)))
        for pool, chosen in sets.items():
            if counts := pools[pool]:
                found = (label_of(data, self.label) for data in chosen.items.values())
                shown = set(filter(None, found))
                largest = sum(count for _, count in counts.most_common(self.k))
                self.labels.append(len(shown))
                self.coverage.append(sum(counts[label] for label in shown) / largest)

    @property
    def diversity(self) -> float | None:
        return fmean(spread for _, spread in self.over_time) if self.over_time else None

    def result(self, events: int, greedy: "Score") -> dict[str, Any]:
        ours, theirs = self.diversity, greedy.diversity
        return {
            "strategy": self.strategy,
            "k": self.k,
            "base": self.base,
            "shards": self.shards,
            "diversity": ours,
            "over_gmm": ours / theirs if theirs and ours is not None else None,
            "certified_ratio": median(self.certified) if self.certified else None,
            "new_members": self.new_members,
            "notifications": self.notifications,
            "microseconds_per_event": 1e6 * self.seconds / events,
            "labels": fmean(self.labels) if self.labels else None,
            "label_coverage": fmean(self.coverage) if self.coverage else None,
            "repeats": self.repeats if self.label else None,
            "fresh": self.fresh,
            "diversity_over_time": self.over_time,
            "final": {
                pool: [{"id": id, "data": open_data(data)} for id, data in chosen.items.items()]
                for pool, chosen in self.sets.items()
                if chosen.items
            },
        }


def label_of(data: bytes | None, label: str | None) -> bytes | None:
    value = in_data(open_data(data), label) if label else None
    return None if value is None else to_json(value)
