"""A notifier on a log of story records. Time is their `ts`, and ends with the last."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator

from connectors.messages.event import BadEvent
from connectors.messages.push import Push
from connectors.messages.story import StoryRecord
from connectors.messages.subscriber import Change, Remove, Seen, Subscriber
from connectors.messages.values import quote
from stream.core.notifier.notifier import Notifier
from stream.core.notifier.stories import check

_AHEAD = 5000  # records that are held back, at most, to learn the dimension of a pool

Refuse = Callable[[str, BadEvent], None]
PlacedRecord = tuple[str, StoryRecord]


def replay(
    notifier: Notifier,
    changes: Iterable[tuple[str, Change]],
    records: Iterable[PlacedRecord],
    refuse: Refuse,
) -> Iterator[list[Push]]:
    """Yields at least once for each moment. The subscribers all come before the first record."""
    log = _Log(records, refuse)
    notifier.advance(log.start)
    seen = _subscribe(notifier, changes, log, refuse)
    for record in log:
        if record.ts > notifier.now:
            while (due := max(notifier.next_due(), notifier.now)) < record.ts:
                notifier.advance(due)
                yield notifier.serve()
            notifier.advance(record.ts)
        notifier.take_story(record)
        for story in (record.story, *record.merged):
            for place, change in seen.pop((record.pool, story), ()):
                _apply(notifier, place, change, refuse)
    while log.start > -math.inf and notifier.next_due() <= notifier.now:
        yield notifier.serve()


def _subscribe(
    notifier: Notifier, changes: Iterable[tuple[str, Change]], log: "_Log", refuse: Refuse
) -> dict[tuple[str, str], list[tuple[str, Seen]]]:
    """Returns each `seen` under its pool and story: it counts from that story's first record."""
    seen: dict[str, list[tuple[str, Seen]]] = defaultdict(list)
    for place, change in changes:
        if isinstance(change, Seen) and change.id in notifier.people.rows:
            seen[change.id].append((place, change))
            continue
        if isinstance(change, Subscriber) and change.like and (first := log.first(change.pool)):
            notifier.open_pool(first)
        if isinstance(change, Remove):
            seen.pop(change.id, None)
        _apply(notifier, place, change, refuse)
    by_story = defaultdict(list)
    for id, placed in seen.items():
        for place, one in placed:
            by_story[notifier.people.pool_of(id), one.story].append((place, one))
    return by_story


def _apply(notifier: Notifier, place: str, change: Change, refuse: Refuse) -> None:
    try:
        if not notifier.apply(change) and isinstance(change, Seen):
            raise BadEvent("id", f"no subscriber {quote(change.id)} comes before this seen")
    except BadEvent as error:
        refuse(place, error)


class _Log:
    """The usable records, of which some can be looked at before their turn."""

    def __init__(self, records: Iterable[PlacedRecord], refuse: Refuse) -> None:
        self._records = _usable(records, refuse)
        self._ahead: deque[StoryRecord] = deque()
        self._firsts: dict[str, StoryRecord] = {}
        self.start = self._ahead[0].ts if self._read_ahead() else -math.inf

    def first(self, pool: str) -> StoryRecord | None:
        """The pool's first live story, unless that is far off."""
        while pool not in self._firsts and len(self._ahead) < _AHEAD and self._read_ahead():
            pass
        return self._firsts.get(pool)

    def __iter__(self) -> Iterator[StoryRecord]:
        while self._ahead:
            yield self._ahead.popleft()
        yield from self._records

    def _read_ahead(self) -> bool:
        if record := next(self._records, None):
            self._ahead.append(record)
            if record.size:
                self._firsts.setdefault(record.pool, record)
        return bool(record)


def _usable(records: Iterable[PlacedRecord], refuse: Refuse) -> Iterator[StoryRecord]:
    for place, record in records:
        try:
            check(record)
        except BadEvent as error:
            refuse(place, error)
        else:
            yield record
