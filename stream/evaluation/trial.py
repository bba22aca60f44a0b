"""The settings that share a window, beside the live items and the baselines of that window."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from connectors.messages.event import BadEvent, Event
from ict.engine import NO_STORY, Metric, Options, Vectors
from stream.core.pipeline import Pipeline, Whole
from stream.core.shard.strays import MessageRef, Stray
from stream.evaluation import baselines
from stream.evaluation.agreement import BCubed, b_cubed
from stream.evaluation.labels import Labels
from stream.evaluation.score import NOTHING, Chosen, Score, Setting

Known = dict[bytes | None, bytes | None]  # the label in each live item's data


class Variant(NamedTuple):
    options: Options
    shards: int

    @property
    def setting(self) -> Setting:
        options = self.options
        return Setting(
            strategy=options.strategy,
            k=options.k,
            window=None if options.window is None else str(options.window),
            base=options.base,
            shards=self.shards,
            min_distance=options.min_distance,
            story_distance=options.story_span if options.traits.clustered else None,
            half_life=None if options.half_life is None else str(options.half_life),
        )


class Run(NamedTuple):
    score: Score
    pipeline: Pipeline


class Trial:
    def __init__(
        self, variants: Sequence[Variant], only_changes: bool, labels: Labels | None
    ) -> None:
        self._options = first = variants[0].options
        self._labels = labels
        self.runs = [
            Run(Score(one.setting, labels), Pipeline(one.options, one.shards, only_changes))
            for one in variants
        ]
        window = variants[0].setting.window
        sizes = dict.fromkeys(one.options.k for one in variants)
        self._baselines = [
            Score(Setting(name, k, window), labels) for k in sizes for name in baselines.NAMES
        ]
        self.scores = [run.score for run in self.runs] + self._baselines
        self._live = Pipeline(
            Options(1, first.metric, budget=8, window=first.window, dimension=first.dimension)
        )
        self._known: dict[str, Known] = {}  # by pool
        self.largest: Vectors | None = None  # the points of the largest pool that there has been

    def apply(
        self, events: Sequence[Event], places: Sequence[str]
    ) -> list[tuple[MessageRef, BadEvent]]:
        """Returns the refused ones."""
        for score, pipeline in self.runs:
            began = time.perf_counter()
            pipeline.apply(events, places)
            score.seconds += time.perf_counter() - began
        return self._live.apply(events, places)

    def refresh(self, events: int, ahead: Sequence[Event], final: bool) -> list[Stray]:
        for score, pipeline in self.runs:
            began = time.perf_counter()
            notifications = pipeline.refresh(final, ahead)
            pipeline.strays()
            score.seconds += time.perf_counter() - began
            for note in notifications:
                score.hear(note)
        self._live.refresh(final, ahead)
        counts = {}
        for pool in self._live.touched:
            held = self._live.whole(pool)
            self._follow(pool, held)
            counts[pool] = self._count_labels(pool, held)
            if held and (self.largest is None or len(held.points) >= len(self.largest)):
                self.largest = held.points
        for score in self.scores:
            score.sample(events, counts)
        for score, pipeline in self.runs:
            found = (self._agreement(pipeline, pool) for pool in counts if counts[pool])
            score.agree(events, [one for one in found if one])
        return self._live.strays()

    def results(self, events: int) -> list[dict[str, Any]]:
        greedy = {one.setting.k: one for one in self._baselines if one.setting.strategy == "GMM"}
        return [score.result(events, greedy[score.setting.k]) for score in self.scores]

    def _count_labels(self, pool: str, held: Whole | None) -> Counter[bytes]:
        before = self._known.pop(pool, {})
        if not held or not self._labels:
            return Counter()
        self._known[pool] = known = {
            data: before[data] if data in before else self._labels.of(data) for data in held.data
        }
        return Counter(filter(None, map(known.get, held.data)))

    def _agreement(self, pipeline: Pipeline, pool: str) -> BCubed | None:
        """Of a pool's live items that have both a story and a label."""
        stories = pipeline.merger.candidates.stories
        published = pipeline.merger.pools.get(pool)
        if not stories or not published:
            return None
        items = stories.items
        shelf = items.shelves.get(published.dimension)
        if not shelf or pool not in shelf.pools:
            return None
        slots = items.of(shelf.pools[pool])
        labels = map(self._known[pool].get, items.data[slots].tolist())
        pairs = [
            (story, label)
            for story, label in zip(stories.numbers(slots), labels, strict=True)
            if story != NO_STORY and label
        ]
        return b_cubed(*zip(*pairs, strict=True)) if pairs else None

    def _follow(self, pool: str, held: Whole | None) -> None:
        """Gives each baseline its new set of a pool."""
        for score in self._baselines:
            last = score.sets.get(pool, NOTHING)
            chosen = self._pick(score, held, list(last.items)) if held else NOTHING
            if chosen != last:
                score.publish(pool, chosen)
            score.sets[pool] = chosen

    def _pick(self, score: Score, held: Whole, before: list[str]) -> Chosen:
        metric = self._options.metric
        name = score.setting.strategy
        began = time.perf_counter()
        rows = baselines.pick(
            name, metric, held.ids, held.points, score.setting.k, before, self._options.seed
        )
        score.seconds += time.perf_counter() - began
        members = {held.ids[row]: held.data[row] for row in rows}
        return Chosen(members, _diversity(metric, held.points[rows]))


def _diversity(metric: Metric, points: Vectors) -> float | None:
    if len(points) < 2:
        return None
    return metric.to_user(metric.separation(points))
