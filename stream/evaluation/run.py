"""Runs every setting and baseline in step, so that the log is read once, as a stream."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from connectors.messages.event import Event, InputError
from ict.engine import Metric, Options, Vectors
from stream.core.pipeline import Pipeline, Whole
from stream.core.replay import Log, Refuse, batches
from stream.evaluation import baselines
from stream.evaluation.report import verdicts
from stream.evaluation.score import Chosen, Score, label_of

VERSION = 1


class Evaluation:
    def __init__(
        self,
        settings: Sequence[tuple[Options, int]],
        only_changes: bool,
        label: str | None,
        notice: Callable[[str], object],
    ) -> None:
        """`settings` are options, each with a number of shards."""
        self._options, self._label = settings[0][0], label
        self._ours = [
            (
                Score(options.strategy, options.k, label, options.base, shards),
                Pipeline(options, shards, only_changes),
            )
            for options, shards in settings
        ]
        sizes = dict.fromkeys(options.k for options, _ in settings)
        self._baselines = [Score(name, k, label) for k in sizes for name in baselines.NAMES]
        self._scores = [score for score, _ in self._ours] + self._baselines
        self._notice = self._ours[0][1].notice = notice
        first = self._options  # the last pipeline holds the live items for the baselines
        self._live = Pipeline(
            Options(1, first.metric, budget=8, window=first.window, dimension=first.dimension)
        )
        self._labels: dict[str, dict[bytes | None, bytes | None]] = {}  # by pool and data
        self._events, self._pinned = 0, False

    def run(self, log: Log, every: int, refuse: Refuse) -> dict[str, Any]:
        for places, events, ahead in batches(log, every, self._ours[0][1]):
            if not self._pinned and any(event.op == "pin" for event in events):
                self._mention_pins()
            for place, error in self._live.apply(events, places):
                refuse(place, error)
            for score, pipeline in self._ours:
                began = time.perf_counter()
                pipeline.apply(events, places)
                score.seconds += time.perf_counter() - began
            self._events += len(events)
            if ahead:
                self._refresh(refuse, ahead())
        if not self._events:
            raise InputError("there are no events to evaluate")
        self._refresh(refuse, [], final=True)
        if self._label and not any(score.labels for score in self._scores):
            raise InputError(f"no field {self._label!r} for --label-field in any item")
        greedy = {score.k: score for score in self._baselines if score.strategy == "GMM"}
        scores = sorted(self._scores, key=lambda score: score.k)
        results = [score.result(self._events, greedy[score.k]) for score in scores]
        outcome = {"v": VERSION, "events": self._events, "every": every, "results": results}
        return outcome | {"verdicts": verdicts(results)}

    def _mention_pins(self) -> None:
        self._pinned = True
        for strategy in dict.fromkeys(score.strategy for score, _ in self._ours):
            try:
                replace(self._options, strategy=strategy).allow_rules("a pin")
            except ValueError as error:
                self._notice(f"{error}; its figures are without the pins")

    def _refresh(self, refuse: Refuse, ahead: Sequence[Event], final: bool = False) -> None:
        for score, pipeline in self._ours:
            began = time.perf_counter()
            notifications = pipeline.refresh(final, ahead)
            pipeline.strays()
            score.seconds += time.perf_counter() - began
            for note in notifications:
                chosen = Chosen(note.items, note.diversity)
                score.publish(note.pool, chosen, note.upper_bound, note.fresh)
        self._live.refresh(final, ahead)
        for place, error in self._live.strays():
            refuse(place, error)
        counts = {}
        for pool in self._live.touched:
            held = self._live.whole(pool)
            self._follow(pool, held)
            counts[pool] = self._count_labels(pool, held)
        for score in self._scores:
            score.sample(self._events, counts)

    def _count_labels(self, pool: str, held: Whole | None) -> Counter[bytes]:
        known = self._labels.pop(pool, {})
        if not held or not self._label:
            return Counter()
        self._labels[pool] = labels = {
            data: known[data] if data in known else label_of(data, self._label)
            for data in held.data
        }
        return Counter(filter(None, map(labels.get, held.data)))

    def _follow(self, pool: str, held: Whole | None) -> None:
        """Gives each baseline its new set of a pool."""
        metric, seed = self._options.metric, self._options.seed
        for score in self._baselines:
            last, chosen = score.sets.get(pool, Chosen({}, None)), Chosen({}, None)
            if held:
                ids, points = held.ids, held.points
                began, before = time.perf_counter(), list(last.items)
                rows = baselines.pick(score.strategy, metric, ids, points, score.k, before, seed)
                score.seconds += time.perf_counter() - began
                members = {ids[row]: held.data[row] for row in rows}
                chosen = Chosen(members, _diversity(metric, points[rows]))
            if chosen != last:
                score.publish(pool, chosen)
            score.sets[pool] = chosen


def _diversity(metric: Metric, points: Vectors) -> float | None:
    if len(points) < 2:
        return None
    return metric.to_user(metric.separation(points))
