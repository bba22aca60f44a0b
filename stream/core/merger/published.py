"""What one pool's subscribers were last told, and whether a new answer is worth telling."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

from msgspec import msgpack

from connectors.messages.notification import Notification
from ict.engine import NO_ANSWER, Answer, Items, Member, great_leap
from stream.core.summary import Summary
from stream.state.merger import PoolRecord

_REPEAT = b"repeat"  # in place of a digest
_LAYER = struct.Struct("<dqd")  # its level, its ids, and the diversity, for a member that has moved


def differs(count: float, told: float) -> bool:
    """Whether one is off by a tenth of the other."""
    return count != told and 10 * abs(count - told) >= min(count, told)


@dataclass(slots=True)
class Published:
    seq: int = 0
    time: float = 0.0  # its notifications' `ts`
    now: float = 0.0  # the time that its shards believe
    timekeeper: int | None = None  # the shard that this is from, if that is known
    dimension: int = 0
    answer: Answer = field(default_factory=lambda: NO_ANSWER)
    set_digest: bytes = b""  # it covers the members' data too
    layer_digest: bytes = b""  # of the termination layer
    figures: tuple[int, float | None] | None = None  # pool size and bound
    counts: Sequence[int] = ()  # under stories, as last published: the pool's size, and `similar`
    told: bool = False  # no summary has come since its last notification
    held: bool = False  # a selection must wait for a shard's next summary

    def hear(self, summary: Summary, span: float | None) -> None:
        """Under a clock with this `span`, a shard may take back a leap. Any other may merely lag.

        `time` falls only after a great leap.
        """
        self.told = False
        time, overturned = summary.time, False
        if span and time > -math.inf:
            great = time < self.time - great_leap(span)
            overturned = great if self.timekeeper is None else self.timekeeper == summary.shard
            self.time = time if great and overturned else self.time
        if time > self.now or overturned:
            self.now = time
            self.timekeeper = summary.shard
            self.time = max(self.time, time)

    def repeat(self) -> None:
        self.layer_digest = _REPEAT

    @property
    def repeating(self) -> bool:
        return self.layer_digest == _REPEAT

    def take(
        self, name: str, answer: Answer, size: int, fresh: list[str] | None, final: bool,
        only_changes: bool,
    ) -> Notification | None:  # fmt: skip
        """Makes an answer the pool's. If it is `final`, a new size or bound is news too."""
        figures, set_digest = answer.figures, self.set_digest
        if not answer.same:
            shown = msgpack.encode({member.id: member.data for member in answer.members})
            if stories := [member.story.id for member in answer.members if member.story]:
                shown += msgpack.encode(stories)
            set_digest = blake2b(shown, digest_size=16).digest()
        counts = [one.story.size - 1 for one in answer.members if one.story]
        counts = counts and [size, *counts]
        level, bound = -math.inf if figures.level is None else figures.level, figures.upper_bound
        layer_digest = _LAYER.pack(level, figures.layer, figures.diversity or 0.0)
        changed = set_digest != self.set_digest or any(map(differs, counts, self.counts))
        lagging = (size, bound) != self.figures or counts != list(self.counts)
        moved = layer_digest != self.layer_digest or (final and lagging)
        wanted = changed or (moved and not only_changes) or self.repeating
        self.answer = answer
        self.held = False
        self.set_digest = set_digest
        self.layer_digest = layer_digest
        if not wanted or not (answer.members or answer.removed):
            return None
        self.seq += 1
        self.figures = size, bound
        self.counts = counts
        self.told = True
        return Notification(
            pool=name,
            seq=self.seq,
            ts=self.time,
            reason="selection" if changed else "layer",
            members=answer.members,
            added=answer.added,
            removed=answer.removed,
            diversity=figures.diversity,
            upper_bound=bound,
            level=figures.level,
            pool_size=size,
            radius=figures.radius,
            fresh=fresh,
        )

    def record(self, due: bool) -> PoolRecord:
        return PoolRecord(
            seq=self.seq,
            dimension=self.dimension,
            time=self.time,
            set_digest=self.set_digest,
            layer_digest=self.layer_digest,
            members=[member.id for member in self.answer.members],
            plain=self.answer.plain,
            due=due,
            memory=self.answer.memory,
            now=self.now,
            timekeeper=self.timekeeper,
            counts=self.counts,
        )

    @staticmethod
    def restored(record: PoolRecord) -> "Published":
        return Published(
            seq=record.seq,
            time=record.time,
            now=record.time if record.now is None else record.now,
            timekeeper=record.timekeeper,
            dimension=record.dimension,
            answer=Answer(list(map(Member, record.members)), list(record.plain), record.memory),
            set_digest=record.set_digest,
            layer_digest=record.layer_digest,
            counts=record.counts,
        )

    def bare(self) -> "Published":
        """All that is kept of a pool without items, so that its sequence and its time go on."""
        return Published(self.seq, self.time, self.now, self.timekeeper)

    def remains(self) -> bytes:
        """That, in few bytes."""
        return msgpack.encode((self.seq, self.time, self.now, self.timekeeper))

    @staticmethod
    def revived(remains: bytes) -> "Published":
        return Published(*msgpack.decode(remains))

    def find_data(self, items: Items) -> None:
        """After a restore: gives the members their data, which the record leaves to the table."""
        shelf = items.shelves.get(self.dimension)
        for member in self.answer.members:
            if shelf and member.id in shelf.index:
                member.data = items.data[shelf.index[member.id]]
