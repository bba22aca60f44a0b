"""A notifier that can go on elsewhere: its journal, and the order of messages about one person.

The stories are not stored. Their topic is compacted, so a successor reads it whole.
"""

from collections.abc import Iterable
from itertools import takewhile
from typing import Literal

import numpy as np

from connectors.messages.subscriber import Change, Remove, Seen, Subscriber
from stream.core.notifier.notifier import Notifier
from stream.core.notifier.people import TOLD
from stream.state.codec import Entry, Journal, Values
from stream.state.notifier import (
    GRAVE,
    HISTORY,
    SUBSCRIBER,
    TELLING,
    GraveRecord,
    HistoryRecord,
    NotifierCheckpoint,
    SubscriberRecord,
    digest_of,
)

Outcome = Literal["added", "replaced", "removed", "seen", "unknown", "outdated"]


class Stored:
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier
        self._people = notifier.people
        self._journal: Journal = {}
        self._graves: dict[bytes, GraveRecord] = {}  # oldest first
        self._loaded: dict[bytes, str] = {}  # while loading: the id for each digest

    def apply(self, change: Change, stamp: int, origin: int) -> Outcome:
        """Messages from one partition count in their order, and from two by their timestamps."""
        if isinstance(change, Seen):
            return "seen" if self._notifier.apply(change) else "unknown"
        people = self._people
        row = people.rows.get(change.id)
        digest = digest_of(change.id)
        grave = self._graves.get(digest)
        if row is not None and people.origin[row] != origin and people.stamp[row] > stamp:
            return "outdated"
        if grave and grave.origin != origin and grave.stamp > stamp:
            return "outdated"
        self._notifier.apply(change)
        if grave:
            self._bury(digest, None)
        if isinstance(change, Remove):
            self._bury(digest, GraveRecord(stamp, origin, self._notifier.now))
            if row is not None:
                self._journal[SUBSCRIBER, digest] = None
                self._journal[HISTORY, digest] = None
            return "unknown" if row is None else "removed"
        self._note_message(change.id, stamp, origin)
        self._journal[SUBSCRIBER, digest] = SubscriberRecord(change, stamp, origin)
        return "added" if row is None else "replaced"

    def release_graves(self, before: float) -> None:
        """No message from before this time can still be on its way."""
        for digest in list(takewhile(lambda one: self._graves[one].at < before, self._graves)):
            self._bury(digest, None)

    def journal(self) -> Journal:
        """What has changed since it was last emptied."""
        people = self._people
        for row in np.flatnonzero(people.unsaved).tolist():
            self._journal[HISTORY, digest_of(people.ids[row])] = HistoryRecord(
                people.ids[row],
                people.seq[row].item(),
                people.pushed[row].item(),
                people.digested[row].item(),
                people.told.of(row).tolist(),
            )
        people.unsaved[:] = False
        self._notifier.tellings.save(self._journal)
        return self._journal

    def checkpoint(self) -> Values:
        return NotifierCheckpoint(self._notifier.now, self._notifier.tellings.next_number)

    def load(self, entries: Iterable[Entry]) -> None:
        for (kind, name), values in entries:
            if kind == TELLING:
                self._notifier.tellings.load(name, values)
            elif kind == GRAVE:
                self._graves.pop(name, None)
                if values:
                    self._graves[name] = GraveRecord(*values)
            elif values is None:
                if name in self._loaded:
                    self._people.remove(self._loaded.pop(name))
            elif kind == SUBSCRIBER:
                self._loaded[name] = self._load_subscriber(SubscriberRecord(*values))
            else:
                self._loaded[name] = self._load_history(HistoryRecord(*values))

    def resume(self, values: Values) -> None:
        self._loaded = {}
        checkpoint = NotifierCheckpoint(*values)
        self._notifier.tellings.next_number = checkpoint.tellings
        self._notifier.advance(checkpoint.time)

    def _load_subscriber(self, record: SubscriberRecord) -> str:
        subscriber = Subscriber(*record.settings)
        self._people.put(subscriber)
        self._note_message(subscriber.id, record.stamp, record.origin)
        self._notifier.notices.expect(subscriber)
        return subscriber.id

    def _load_history(self, record: HistoryRecord) -> str:
        people = self._people
        row = people.row(record.id)
        people.seq[row] = record.seq
        people.pushed[row] = record.pushed
        people.digested[row] = record.digested
        people.told.put(row, np.array(list(record.told), TOLD))
        return record.id

    def _note_message(self, id: str, stamp: int, origin: int) -> None:
        row = self._people.rows[id]
        self._people.stamp[row] = stamp
        self._people.origin[row] = origin

    def _bury(self, digest: bytes, grave: GraveRecord | None) -> None:
        self._graves.pop(digest, None)
        if grave:
            self._graves[digest] = grave
        self._journal[GRAVE, digest] = grave
