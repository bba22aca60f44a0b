"""Runs every setting and baseline in step, so that the log is read once, as a stream."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from connectors.messages.event import Event, InputError
from stream.core.replay import Log, Refuse, batches
from stream.evaluation import suggestion
from stream.evaluation.labels import Labels
from stream.evaluation.trial import Trial, Variant
from stream.evaluation.verdicts import verdicts

VERSION = 1
_SHARED = ("budget", "tolerance", "relevance", "cooldown", "cap", "cap_field", "seed")


class Evaluation:
    def __init__(
        self,
        variants: Sequence[Variant],
        only_changes: bool,
        label: str | None,
        notice: Callable[[str], object],
    ) -> None:
        self._variants = variants
        self._only_changes = only_changes
        self._labels = Labels(label) if label else None
        self._notice = notice
        self._noticed: set[str] = set()
        by_window = defaultdict(list)
        for variant in variants:
            by_window[variant.options.window].append(variant)
        self._trials = [Trial(own, only_changes, self._labels) for own in by_window.values()]
        self._pipelines = [run.pipeline for trial in self._trials for run in trial.runs]
        self._pipelines[0].notice = self._notice_once
        for pipeline in self._pipelines:
            if pipeline.options.traits.clustered:  # each may doubt its own story distance
                pipeline.notice = self._notice_once
        self._events = 0
        self._pinned = False

    def run(self, log: Log, every: int, refuse: Refuse) -> dict[str, Any]:
        # The shortest span doubts every leap in time that another does.
        strictest = min(self._pipelines, key=lambda one: one.options.clock_span or math.inf)
        strictest.notice = self._notice_once
        for places, events, ahead in batches(log, every, strictest):
            self._apply(events, places, refuse)
            if ahead:
                self._refresh(refuse, ahead())
        if not self._events:
            raise InputError("there are no events to evaluate")
        self._refresh(refuse, [], final=True)
        labels = self._labels
        if labels and not any(score.distinct for one in self._trials for score in one.scores):
            raise InputError(f"no field {labels.field!r} for --label-field in any item")
        results = [result for trial in self._trials for result in trial.results(self._events)]
        results.sort(key=lambda result: result["k"])
        return {
            "v": VERSION,
            "events": self._events,
            "every": every,
            "options": self._shared_options(),
            "largest_labels": len(labels.largest()) if labels else None,
            "results": results,
            "verdicts": verdicts(results),
            "suggestion": self._suggest(),
        }

    def _apply(self, events: Sequence[Event], places: Sequence[str], refuse: Refuse) -> None:
        if not self._pinned and any(event.op == "pin" for event in events):
            self._mention_pins()
        refused, *_ = [trial.apply(events, places) for trial in self._trials]
        for place, error in refused:
            refuse(place, error)
        if self._labels:
            bad = {place for place, _ in refused}
            self._labels.see(one for at, one in zip(places, events, strict=True) if at not in bad)
        self._events += len(events)

    def _refresh(self, refuse: Refuse, ahead: Sequence[Event], final: bool = False) -> None:
        strays, *_ = [trial.refresh(self._events, ahead, final) for trial in self._trials]
        for place, error in strays:
            refuse(place, error)

    def _notice_once(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            self._notice(text)

    def _mention_pins(self) -> None:
        self._pinned = True
        for variant in self._variants:
            try:
                variant.options.allow_rules("a pin")
            except ValueError as error:
                self._notice_once(f"{error}; its figures are without the pins")

    def _shared_options(self) -> dict[str, Any]:
        options = self._variants[0].options
        shared = {name: getattr(options, name) for name in _SHARED}
        caps = shared["cap"] or {}
        shared["cap"] = [f"{name}={most}" if name else str(most) for name, most in caps.items()]
        return {
            "metric": options.metric.name,
            **shared,
            "only_changes": self._only_changes,
            "label_field": self._labels.field if self._labels else None,
        }

    def _suggest(self) -> dict[str, Any] | None:
        pools = [trial.largest for trial in self._trials if trial.largest is not None]
        if not pools or not any(one.options.traits.clustered for one in self._variants):
            return None
        points = max(pools, key=len)
        if len(points) < suggestion.FEWEST:
            self._notice(f"a story distance is suggested only from {suggestion.FEWEST} live items")
            return None
        found = suggestion.suggest(self._variants[0].options.metric, points)
        if not found:
            self._notice("no story distance is suggested, since none sorts the items into stories")
        return found._asdict() if found else None
