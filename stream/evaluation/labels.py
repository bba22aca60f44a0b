"""Items' labels: when each label began, and how many items it has had."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from connectors.messages.event import Event
from connectors.messages.notification import open_data, to_json
from connectors.messages.records import in_data

LARGEST = 30  # labels, whose lateness is measured


class Label(NamedTuple):
    pool: str
    value: bytes  # as JSON


class Delay(NamedTuple):
    """From a label's first item until a member had it."""

    seconds: float
    items: float  # of the label, which had come by then


NEVER = Delay(math.inf, math.inf)


@dataclass(slots=True)
class _Course:
    began: float | None
    items: int = 0


class Labels:
    def __init__(self, field: str) -> None:
        self.field = field
        self._courses: dict[Label, _Course] = {}
        self._now: float | None = None  # not the greatest time, which one typing error would set

    @property
    def timed(self) -> bool:
        return self._now is not None

    def of(self, data: bytes | None) -> bytes | None:
        value = in_data(open_data(data), self.field)
        return None if value is None else to_json(value)

    def see(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.ts is not None:
                self._now = event.ts
            if event.op == "add" and (value := self.of(event.data)):
                course = self._courses.setdefault(Label(event.pool, value), _Course(self._now))
                course.items += 1

    def delay(self, label: Label) -> Delay:
        """If it first appears now."""
        course = self._courses.get(label, _Course(None))
        if course.began is None or self._now is None:
            return Delay(0.0, course.items)
        return Delay(max(self._now - course.began, 0.0), course.items)

    def largest(self) -> list[Label]:
        return heapq.nlargest(LARGEST, self._courses, lambda label: self._courses[label].items)
