"""What is kept of one pool's stories: the latest record of each that lives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from connectors.messages import exact, story
from connectors.messages.notification import iso_time
from connectors.messages.records import in_data
from connectors.messages.story import StoryRecord
from connectors.messages.subscriber import term_text


@dataclass(slots=True)
class Story:
    record: StoryRecord  # without its vector, which only `json` has
    json: bytes

    @staticmethod
    def parse(raw: bytes) -> "Story":
        """Raises `ValueError` if this is no story record."""
        record = story.decode(raw)
        if record.size < 0 or not 0 <= record.heat < math.inf:
            raise ValueError("its size or heat is below 0, or no number")
        if record.half_life is not None and not record.half_life > 0:
            raise ValueError("its half-life is not above 0")
        record.vector = []
        return Story(record, raw)

    def at(self, time: float) -> dict[str, Any]:
        """Its record, with the heat of that time and no vector."""
        message: dict[str, Any] = exact.loads(self.json)
        del message["vector"]
        if time > self.record.ts:
            message.update(ts=iso_time(time), heat=self.record.heat_at(time))
        return message


class Where(NamedTuple):
    field: str
    value: str

    @staticmethod
    def parse(text: str) -> "Where":
        field, colon, value = text.partition(":")
        if not (field and colon):
            raise ValueError("where must be a field and a value, as in category:b")
        return Where(field, value)

    def holds(self, record: StoryRecord) -> bool:
        """For more than half of the listed items."""
        return 2 * sum(self._has(item.data) for item in record.items) > len(record.items)

    def _has(self, data: object) -> bool:
        found = in_data(data, self.field)
        values = found if isinstance(found, list) else [found]
        return self.value in map(term_text, values)


class Rank(NamedTuple):
    """A story's place in the order of one time. It is also the cursor that follows a page."""

    time: float
    cold: float  # minus its heat, so that the hottest sorts first
    story: str

    @staticmethod
    def parse(text: str) -> "Rank":
        try:
            rank = msgspec.msgpack.decode(bytes.fromhex(text), type=Rank)
            iso_time(rank.time)
        except (ValueError, OverflowError, msgspec.DecodeError):
            raise ValueError("after must be the `next` of the page before") from None
        return rank

    def __str__(self) -> str:
        return msgspec.msgpack.encode(self).hex()


class Stories:
    def __init__(self) -> None:
        self.live: dict[str, Story] = {}
        self.size = 0  # of all together
        self.metric: str | None = None
        self._heirs: dict[str, str] = {}  # of absorbed ids

    def put(self, id: str, new: Story | None) -> None:
        """`None` is a tombstone."""
        if old := self.live.pop(id, None):
            self.size -= old.record.size
            for absorbed in old.record.merged:
                if self._heirs.get(absorbed) == id:  # or else it has passed to this one's heir
                    del self._heirs[absorbed]
        if new and new.record.size:
            self.live[id] = new
            self.size += new.record.size
            self.metric = new.record.metric
            self._heirs.update(dict.fromkeys(new.record.merged, id))

    def find(self, id: str) -> Story | None:
        """The story, or else its heir."""
        return self.live.get(id if id in self.live else self._heirs.get(id, id))

    def page(self, wheres: Sequence[Where], after: Rank | None, limit: int) -> dict[str, Any]:
        """Later pages rank by the first one's time, so a story that rests comes exactly once."""
        records = [one.record for one in self.live.values()]
        time = after.time if after else max((record.ts for record in records), default=0.0)
        ranks = (Rank(time, -record.heat_at(time), record.story) for record in records)
        ahead = sorted(rank for rank in ranks if not after or rank > after)
        kept = (
            rank
            for rank in ahead
            if all(where.holds(self.live[rank.story].record) for where in wheres)
        )
        found = list(islice(kept, limit + 1))
        return {
            "stories": [self.live[rank.story].at(time) for rank in found[:limit]],
            "next": str(found[limit - 1]) if len(found) > limit else None,
            "total": len(records),
        }
