"""Runs every setting and baseline in step, so that the log is read once, as a stream."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from connectors.messages.event import Event, InputError
from ict.engine import Metric, Options, Vectors, addresses, separation
from stream.core.pipeline import Pipeline
from stream.core.replay import Log, Refuse, batches
from stream.evaluation import baselines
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
                Score(options.strategy, options.k, options.base, shards),
                Pipeline(options, shards, only_changes),
            )
            for options, shards in settings
        ]
        sizes = dict.fromkeys(options.k for options, _ in settings)
        self._baselines = [Score(name, k) for k in sizes for name in baselines.NAMES]
        self._scores = [score for score, _ in self._ours] + self._baselines
        # Holds the live items for the baselines.
        plain = replace(self._options, k=1, strategy="basic", relevance=0.0)
        self._live = Pipeline(plain, notice=notice)
        self._events = 0

    def run(self, log: Log, every: int, refuse: Refuse) -> dict[str, Any]:
        labelled = not self._label
        for places, events, ahead in batches(log, every, self._live):
            for place, error in self._live.apply(events, places):
                refuse(place, error)
            for score, pipeline in self._ours:
                began = time.perf_counter()
                pipeline.apply(events, places)
                score.seconds += time.perf_counter() - began
            self._events += len(events)
            labelled = labelled or any(label_of(e.data, self._label or "") for e in events)
            if not labelled and any(event.op == "add" for event in events):
                raise InputError(f"{places[0]}: no field {self._label!r} for --label-field")
            if ahead:
                self._refresh(refuse, ahead())
        if not self._events:
            raise InputError("there are no events to evaluate")
        self._refresh(refuse, [], final=True)
        greedy = {score.k: score for score in self._baselines if score.strategy == "GMM"}
        scores = sorted(self._scores, key=lambda score: score.k)
        results = [score.result(self._events, greedy[score.k]) for score in scores]
        return {"v": VERSION, "events": self._events, "every": every, "results": results}

    def _refresh(self, refuse: Refuse, ahead: Sequence[Event], final: bool = False) -> None:
        for score, pipeline in self._ours:
            began = time.perf_counter()
            notifications = pipeline.refresh(final, ahead)
            pipeline.strays()
            score.seconds += time.perf_counter() - began
            for note in notifications:
                score.publish(note.pool, Chosen(note.items, note.diversity), note.upper_bound)
        self._live.refresh(final, ahead)
        for place, error in self._live.strays():
            refuse(place, error)
        for pool in self._live.touched:
            self._follow(pool)
        for score in self._scores:
            score.sample(self._events, self._live.touched, self._label)

    def _follow(self, pool: str) -> None:
        """Gives each baseline its new set of a pool."""
        metric, seed, held = self._options.metric, self._options.seed, self._live.whole(pool)
        if held:
            ids, points = list(held.items), held.vectors()
        for score in self._baselines:
            last, chosen = score.sets.get(pool, Chosen({}, None)), Chosen({}, None)
            if held:
                began, before = time.perf_counter(), list(last.items)
                rows = baselines.pick(score.strategy, metric, ids, points, score.k, before, seed)
                score.seconds += time.perf_counter() - began
                members = {ids[row]: held.items[ids[row]].data for row in rows}
                chosen = Chosen(members, _diversity(metric, points[rows]))
            if chosen != last:
                score.publish(pool, chosen)
            score.sets[pool] = chosen


def _diversity(metric: Metric, points: Vectors) -> float | None:
    if len(points) < 2:
        return None
    return metric.to_user(separation(metric.space(points), addresses(points)))
