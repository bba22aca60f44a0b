"""What is recorded of one setting or baseline as the log goes by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any, NamedTuple

from connectors.messages.notification import open_data, to_json
from connectors.messages.records import find


class Chosen(NamedTuple):
    items: dict[str, bytes | None]  # id: its data
    diversity: float | None


@dataclass(slots=True)
class Score:
    strategy: str
    k: int
    base: float | None = None  # and `shards`: `None` for a baseline
    shards: int | None = None
    sets: dict[str, Chosen] = field(default_factory=dict)  # by pool, as they are now
    notifications: int = 0
    new_members: int = 0
    seconds: float = 0.0
    certified: list[float] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    over_time: list[tuple[int, float]] = field(default_factory=list)  # events so far, diversity

    def publish(self, pool: str, chosen: Chosen, upper_bound: float | None = None) -> None:
        self.notifications += 1
        self.new_members += len(chosen.items.keys() - self.sets.get(pool, Chosen({}, None)).items)
        self.sets[pool] = chosen
        if upper_bound and chosen.diversity:
            self.certified.append(upper_bound / chosen.diversity)

    def sample(self, events: int, pools: Iterable[str], label: str | None) -> None:
        """Judges the sets of the pools that a refresh has touched."""
        sets = [self.sets[pool] for pool in pools if pool in self.sets]
        if spreads := [chosen.diversity for chosen in sets if chosen.diversity is not None]:
            self.over_time.append((events, fmean(spreads)))
        if label:
            self.labels += [_count_labels(chosen, label) for chosen in sets if chosen.items]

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
            "diversity_over_time": self.over_time,
            "final": {
                pool: [{"id": id, "data": open_data(data)} for id, data in chosen.items.items()]
                for pool, chosen in self.sets.items()
                if chosen.items
            },
        }


def label_of(data: bytes | None, label: str) -> bytes | None:
    fields = open_data(data)
    name = find(label, fields) if isinstance(fields, dict) else None
    return None if name is None or fields[name] is None else to_json(fields[name])


def _count_labels(chosen: Chosen, label: str) -> int:
    return len({label_of(data, label) for data in chosen.items.values()} - {None})
