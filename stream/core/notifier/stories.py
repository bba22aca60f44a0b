"""One pool's live stories, from their records."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from unicodedata import normalize

import numpy as np
from msgspec.structs import replace

from connectors.messages.event import MAX_NESTING, BadEvent
from connectors.messages.records import fold
from connectors.messages.story import MAX_LISTED, StoryRecord
from connectors.messages.subscriber import term_text
from connectors.messages.values import quote
from stream.core.notifier.distances import DISTANCES
from stream.core.notifier.lists import Array
from stream.core.notifier.options import (
    COSINE_MIN_DISTANCE,
    COSINE_WITHIN,
    NotifyOptions,
    or_default,
)

_EARLIEST = -2_208_988_800
_LATEST = 7_258_118_400
_PROMISE = 2.0  # a story is expected to grow by so many times its heat


def term(field: str, value: str) -> int:
    """A value in a field, as a number. It differs between processes, and is never stored.

    Texts that look the same are one: a mute must not fail for an accent's encoding, or a space's.
    """
    return hash((field, " ".join(normalize("NFC", value).split())))


class Story:
    """A story as its last record has it."""

    def __init__(self, record: StoryRecord) -> None:
        self.id = record.story
        self.centre = np.array(record.vector, "<f4")
        self.record = replace(record, vector=[])  # as a list, it takes eight times the memory
        self.items = record.items[:MAX_LISTED]
        self.young_until = record.since + record.half_life if record.half_life else -math.inf
        self.heat_before = -math.inf  # when this record came, by the one before it
        self.telling: int | None = None  # its number, once someone has been told this record

    def promise(self, now: float) -> float:
        """The size that it is heading for."""
        return self.record.size + _PROMISE * self.record.heat_at(now)

    @cached_property
    def omitted(self) -> int:
        """A bit for each listed item whose data is not known."""
        return sum(item.data_omitted << position for position, item in enumerate(self.items))

    @cached_property
    def terms(self) -> dict[int, int]:
        """For each term in the listed items' data, a bit for each item that has it."""
        bits: dict[int, int] = defaultdict(int)
        for position, item in enumerate(self.items):
            for field, value in _flat(item.data, "", MAX_NESTING):
                bits[term(field, value)] |= 1 << position
        return dict(bits)


class Stories:
    def __init__(self, first: StoryRecord, options: NotifyOptions) -> None:
        self.pool = first.pool
        self.metric = first.metric
        self.dimension = len(first.vector)
        self.distances = DISTANCES[first.metric]
        cosine = first.metric == "cosine"
        self.within = or_default(options.within, COSINE_WITHIN if cosine else math.nan)
        self.min_distance = or_default(options.min_distance, COSINE_MIN_DISTANCE if cosine else 0.0)
        self.live: dict[str, Story] = {}
        self._heirs: dict[str, str] = {}
        self._ageing: list[tuple[float, str]] = []  # a heap of when each stops being young
        # What has happened since the last `news`.
        self.changed: set[str] = set()
        self._left: list[Array] = []  # the centres that stories have moved from
        self._shrunk = 0  # the largest size that a story has fallen from

    def put(self, record: StoryRecord) -> None:
        story = Story(record)
        before = self.live.get(story.id)
        if before:
            fresh = story.id in self.changed
            story.heat_before = before.heat_before if fresh else before.record.heat_at(record.ts)
        if record.half_life and (not before or before.young_until != story.young_until):
            heapq.heappush(self._ageing, (story.young_until, story.id))
        self.end(story.id, record.size)
        for absorbed in record.merged:
            self.end(absorbed)
            self._heirs[absorbed] = story.id
        self.live[story.id] = story
        self.changed.add(story.id)

    def end(self, id: str, new_size: int = 0) -> None:
        if story := self.live.pop(id, None):
            if id not in self.changed:  # or else nobody has been held back by this centre
                self._left.append(story.centre)
            self.changed.discard(id)
            if story.record.size > new_size:
                self._shrunk = max(self._shrunk, story.record.size)
            for absorbed in story.record.merged:
                if self._heirs.get(absorbed) == id:
                    del self._heirs[absorbed]

    def find(self, id: str) -> Story | None:
        """The story, or the one that has absorbed it."""
        return self.live.get(self._heirs.get(id, id))

    def hot(self, least: float, now: float) -> list[Story]:
        """Those with at least this heat, the most promising first."""
        once = (story for story in self.live.values() if story.record.heat >= least)
        hot = [story for story in once if story.record.heat_at(now) >= least]
        return sorted(hot, key=lambda story: (-story.promise(now), story.id))

    def largest(self) -> list[Story]:
        return sorted(self.live.values(), key=lambda story: (-story.record.size, story.id))

    def larger_than(self, sizes: list[float]) -> Array:
        """How many stories are larger than each size."""
        least = min(sizes)
        own = sorted(size for story in self.live.values() if (size := story.record.size) > least)
        return len(own) - np.searchsorted(own, sizes, side="right")

    @property
    def due(self) -> float:
        """When there may next be `news`."""
        if self.changed or self._left:
            return -math.inf
        return self._ageing[0][0] if self._ageing else math.inf

    def news(self, least: float, now: float) -> list[Story]:
        """The hot stories that may now reach someone whom they could not reach at the last call.

        Such a story has changed, or grown old enough, or a larger or a near one has got out of
        its way.
        """
        ids = self.changed
        while self._ageing and self._ageing[0][0] <= now:
            ids.add(heapq.heappop(self._ageing)[1])
        hot = self.hot(least, now)
        ids.update(s.id for s in hot if now < s.young_until and s.promise(now) < self._shrunk)
        if hot and self._left:
            near = self.distances(np.array(self._left), centres(hot)) < self.min_distance
            ids.update(hot[at].id for at in np.flatnonzero(near.any(axis=0)))
        self.changed = set()
        self._left = []
        self._shrunk = 0
        return [story for story in hot if story.id in ids]


def centres(stories: list[Story]) -> Array:
    return np.array([story.centre for story in stories])


def check(record: StoryRecord) -> None:
    """Refuses a record that cannot be used."""
    if not _EARLIEST <= record.ts < _LATEST:
        raise BadEvent("time", "ts lies outside the years 1900 to 2199")
    if not record.size:
        return
    if record.metric not in DISTANCES:
        text = f"metric is {quote(record.metric)}; expected one of {', '.join(DISTANCES)}"
        raise BadEvent("format", text)
    if not record.items or record.size < 0:
        raise BadEvent("format", f"a story of size {record.size} lists {len(record.items)} items")
    if not 0 <= record.heat < math.inf:
        raise BadEvent("format", f"heat is {record.heat}; expected 0 or more")
    if record.half_life is not None and not 0 < record.half_life < math.inf:
        raise BadEvent("format", f"half_life is {record.half_life}; expected more than 0")
    if not record.vector or (record.metric == "haversine" and len(record.vector) != 2):
        raise BadEvent("vector", f"a {record.metric} vector has {len(record.vector)} numbers")
    if not math.hypot(*record.vector) < float(np.finfo(np.float32).max):
        raise BadEvent("vector", "vector holds NaN, or a number too large for float32")


def _flat(value: object, path: str, depth: int) -> Iterator[tuple[str, str]]:
    """Each value with its dotted path. A list's values all have the list's."""
    if isinstance(value, dict) and depth:
        for name, inner in value.items():
            yield from _flat(inner, f"{path}.{fold(name)}" if path else fold(name), depth - 1)
    elif isinstance(value, list) and depth:
        for inner in value:
            yield from _flat(inner, path, depth - 1)
    elif text := term_text(value):
        yield path, text
