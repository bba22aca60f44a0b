"""Runs every setting and baseline in step, so that the log is read once, as a stream."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from connectors.messages.event import InputError
from ict.engine import Options, separation
from stream.core.pipeline import Pipeline
from stream.core.replay import Log, Refuse, batches
from stream.evaluation import baselines
from stream.evaluation.score import Chosen, Score, label_of

VERSION = 1


class Evaluation:
    def __init__(
        self, settings: Sequence[tuple[Options, int]], only_changes: bool, label: str | None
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
        self._live = Pipeline(replace(self._options, k=1, strategy="basic", relevance=0.0))
        self._seen: dict[str, object] = {}  # by pool: a value that changes when the pool does
        self._events = 0

    def run(self, log: Log, every: int, refuse: Refuse) -> dict[str, Any]:
        labelled = not self._label
        for places, events, due in batches(log, every, self._options):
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
            if due:
                self._refresh()
        if not self._events:
            raise InputError("there are no events to evaluate")
        self._refresh(final=True)
        greedy = {score.k: score for score in self._baselines if score.strategy == "GMM"}
        scores = sorted(self._scores, key=lambda score: score.k)
        results = [score.result(self._events, greedy[score.k]) for score in scores]
        return {"v": VERSION, "events": self._events, "every": every, "results": results}

    def _refresh(self, final: bool = False) -> None:
        for score, pipeline in self._ours:
            began = time.perf_counter()
            notifications = pipeline.refresh(final)
            score.seconds += time.perf_counter() - began
            for note in notifications:
                score.publish(note.pool, Chosen(note.items, note.diversity), note.upper_bound)
        self._live.refresh()
        before, self._seen = self._seen, {}
        for pool, by_dimension in self._live.shards[0].pools.items():
            self._seen[pool] = [
                (one, one.size, one.engine.store.clock) for one in by_dimension.values()
            ]
        touched = [pool for pool in before | self._seen if before.get(pool) != self._seen.get(pool)]
        for score in self._baselines:
            for pool in touched:
                self._follow(score, pool)
        for score in self._scores:
            score.sample(self._events, touched, self._label)

    def _follow(self, score: Score, pool: str) -> None:
        """Gives a baseline its new set of a pool."""
        shard, metric, seed = self._live.shards[0], self._options.metric, self._options.seed
        last, chosen = score.sets.get(pool, Chosen({}, None)), Chosen({}, None)
        if pool in shard.pools:
            store = shard.store(pool)
            began = time.perf_counter()
            slots = baselines.pick(score.strategy, metric, store, score.k, list(last.items), seed)
            score.seconds += time.perf_counter() - began
            points = store.points[slots]
            spread = metric.to_user(separation(store.space, points)) if len(points) > 1 else None
            ids = map(str, store.name(slots))
            chosen = Chosen({id: shard.items[id].data for id in ids}, spread)
        if chosen != last:
            score.publish(pool, chosen)
        score.sets[pool] = chosen
