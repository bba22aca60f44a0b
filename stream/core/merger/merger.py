"""A merger: the sets of some pools. Summaries in, notifications out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from connectors.messages.notification import Notification
from connectors.messages.story import StoryRecord
from ict.engine import Answer, Options, Request, Selector
from stream.core.merger.candidates import CandidateStore
from stream.core.merger.cooldowns import Cooldowns
from stream.core.merger.published import Published
from stream.core.merger.records import CandidateRecords
from stream.core.merger.story_book import StoryBook
from stream.core.points import point_dimension
from stream.core.summary import DATA, Summary, terms_of
from stream.state.codec import Entry, Journal, Values
from stream.state.merger import MERGED, NUMBERED, POOL, STORY, TOLD, MergerCheckpoint, PoolRecord

_AT_ONCE = 16_384  # items in the pools of one survey; more could take long, and then go unused


class Merger:
    def __init__(
        self, options: Options, only_changes: bool = False, stored: bool = True, told: bool = False
    ) -> None:
        """If its stories are `told`, the owner must take their records after each refresh."""
        self._options = options
        self._only_changes = only_changes
        self._dimension = options.dimension and point_dimension(options.metric, options.dimension)
        self._terms = terms_of(options)
        self._other_terms = False  # a shard with others has been mentioned
        self.journal: Journal = {}
        self.notices: list[str] = []
        self.candidates = CandidateStore(options)
        self._items = self.candidates.items
        self._selector = Selector(self.candidates.forest)
        self._records = CandidateRecords(self.candidates, self.journal) if stored else None
        self._cooldowns = Cooldowns(self._items, options, self.journal if stored else None)
        self._book = None
        if self.candidates.stories and (stored or told):
            self._book = StoryBook(self.candidates.stories, self.journal if stored else None, told)
        self.pools: dict[str, Published] = {}
        self.due: dict[str, None] = {}  # the pools that need a selection, longest waiting first
        self._gone: dict[str, bytes] = {}  # the pools that have published, and have no items
        self._unsaved: dict[str, None] = {}  # the pools whose own records are out of date

    def apply(self, summaries: Sequence[Summary]) -> None:
        for summary in summaries:
            if summary.dimension:
                self._hear(summary)
            else:
                self._cooldowns.tick(summary.shard, summary.size, summary.time)
        self.candidates.take([summary for summary in summaries if summary.dimension])
        self._settle()

    def repeat(self, name: str) -> None:
        """Has a pool's set published again, as the next in its sequence, if it has members."""
        self.pools[name].repeat()
        self.due[name] = self._unsaved[name] = None

    def refresh(self, final: bool = False, enough: Callable[[], bool] = bool) -> list[Notification]:
        """Selects anew in the pools that are due, longest waiting first, until it is `enough`.

        `final` also reports a new size or bound.
        """
        unsure = (name for name, one in self.pools.items() if not one.told or name in self.due)
        notifications = []
        for name, request, answer in self._answers(list(unsure if final else self.due), enough):
            if notification := self._publish(name, request, answer, final):
                notifications.append(notification)
        self._settle()
        for name in self._unsaved:
            self._save(name)
        self._unsaved = {}
        return notifications

    def story_records(self) -> list[StoryRecord]:
        """Those of the refreshes since the last call."""
        if not self._book:
            return []
        records, self._book.records = self._book.records, []
        return records

    def _hear(self, summary: Summary) -> None:
        name = summary.pool
        published = self._published(name)
        published.hear(summary, self._options.clock_span)
        if name not in self.due:
            self._unsaved[name] = None
            if published.held or self.candidates.stories or self._matters(summary, published):
                self.due[name] = None
        if self._terms and summary.terms != self._terms and not self._other_terms:
            self._other_terms = True
            self.notices.append(
                f"shard {summary.shard} has another strategy or other caps, so sets wait until "
                "all workers have the same options"
            )

    def _matters(self, summary: Summary, published: Published) -> bool:
        """New times, and the data of others than members, change no notification."""
        for change in summary.changes:
            if change.kind != DATA:
                return True
        if not summary.size or len(self._items.numbers(summary.pool)) > 1:  # another may lead now
            return True
        shown = {member.id: member.data for member in published.answer.members}
        return any(
            shown.get(change.id, change.data) != change.data
            or change.pinned != self.candidates.is_pinned(summary.dimension, change.id)
            for change in summary.changes
        )

    def _answers(
        self, names: list[str], enough: Callable[[], bool]
    ) -> list[tuple[str, Request, Answer]]:
        """A pool that has had its turn is no longer due, though it may be `held`."""
        answers: list[tuple[str, Request, Answer]] = []
        for turns in self._turns(names):
            selected = self._selector.select([request for _, request in turns if request])
            for name, request in turns:
                if enough():
                    return answers
                self.due.pop(name, None)
                self._unsaved[name] = None
                self.pools[name].held = True
                if request:
                    answers.append((name, request, next(selected)))
        return answers

    def _turns(self, names: list[str]) -> Iterator[list[tuple[str, Request | None]]]:
        """The pools with their requests, as many at a time as one survey takes."""
        turns, items = list[tuple[str, Request | None]](), 0
        for name in names:
            request = self._request(name)
            turns.append((name, request))
            items += request.size + 1 if request else 1
            if items >= _AT_ONCE:
                yield turns
                turns, items = [], 0
        yield turns

    def _request(self, name: str) -> Request | None:
        """`None` if the pool must wait for a shard's next summary."""
        candidates, published = self.candidates, self.pools[name]
        pools = self._items.numbers(name)
        for pool in pools:
            if not candidates.totals[pool].complete:
                return None
        if self._dimension:
            pool = candidates.open(name, self._dimension)
        elif len(pools) > 1:
            pool = max(pools, key=lambda one: self._weight(one, published))
        size, reach, _, _ = candidates.totals[pool]
        stories = candidates.stories.of(pool) if candidates.stories else None
        offers = candidates.offers(pool)
        return Request(pool, offers, size, reach, published.answer, stories, published.time)

    def _weight(self, pool: int, published: Published) -> tuple[int, bool, int]:
        """The dimension with the most items leads. A tie changes none, or else takes the least."""
        dimension = self._items.shelf_of(pool).dimension
        return self.candidates.totals[pool].size, dimension == published.dimension, -dimension

    def _publish(
        self, name: str, request: Request, answer: Answer, final: bool
    ) -> Notification | None:
        published, items = self.pools[name], self._items
        if self._options.seconds and self._spans_too_long(request.pool, answer):
            return None
        if answer.conflict not in (None, published.answer.conflict):
            self.notices.append(f"pool {name!r}: {answer.conflict}")
        if (dimension := items.shelf_of(request.pool).dimension) != published.dimension:
            self._change_dimension(name, request, dimension)
        fresh = None
        if self._options.cooldown:
            fresh = self._cooldowns.fresh(request.pool, answer, published.now)
        if self.candidates.stories and (doubt := self.candidates.stories.doubt(request.pool)):
            self.notices.append(f"pool {name!r}: {doubt}")
        if self._book:
            self._book.tell(request.pool, published.time, again=published.repeating)
        self.candidates.prune(name, answer)
        return published.take(name, answer, request.size, fresh, final, self._only_changes)

    def _spans_too_long(self, pool: int, answer: Answer) -> bool:
        """Whether the members lie more than the window apart, because one shard lags."""
        index = self._items.shelf_of(pool).index
        slots = [index[member.id] for member in answer.members]
        times = self._items.times[slots][~self._items.pinned[slots]]
        span = np.fmax.reduce(times, initial=-math.inf) - np.fmin.reduce(times, initial=math.inf)
        return bool(span > self._options.seconds)

    def _change_dimension(self, name: str, request: Request, dimension: int) -> None:
        published = self.pools[name]
        aside = sum(self.candidates.totals[one].size for one in self._items.numbers(name))
        aside -= request.size
        # A worker's shards do not name every stray that is the first of its pool.
        if published.dimension or (aside and self._records):
            self.notices.append(
                f"pool {name!r} takes dimension {dimension}, "
                f"and {aside} items of other dimensions are set aside"
            )
        published.dimension = dimension

    def _settle(self) -> None:
        steps = self.candidates.settle()
        if self._records:
            self._records.save(steps)
        if self._book:
            self._book.save(self.candidates.heirs)
        self.candidates.heirs.clear()
        self.candidates.altered.clear()
        self.candidates.reported.clear()
        self._items.release(steps)

    def _save(self, name: str) -> None:
        """Writes a pool's own record, and frees what has no items any more."""
        published, waiting = self.pools[name], name in self.due or self.pools[name].held
        alive = waiting or (published.answer.members and len(self._items.shelves) == 1)
        alive = alive or self._close_empty(name)
        if self._records and alive:
            self.journal[POOL, name] = published.record(waiting)
        elif self._records:
            self.journal[POOL, name] = published.bare().record(due=False) if published.seq else None

    def _close_empty(self, name: str) -> bool:
        """Tells whether the pool still has items in any dimension."""
        alive = False
        for pool in self._items.numbers(name):
            if self.candidates.reports[pool] or self._items.size(pool):
                alive = True
            else:
                self._selector.forget(pool)
                self.candidates.close(pool)
        if not alive:
            self._note_gone(name, self.pools.pop(name))
        return alive

    def _note_gone(self, name: str, published: Published) -> None:
        if published.seq:
            self._gone[name] = published.remains()

    def _published(self, name: str) -> Published:
        if name not in self.pools:
            gone = self._gone.pop(name, None)
            self.pools[name] = Published.revived(gone) if gone else Published()
        return self.pools[name]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal. Memory follows the pools that live at this point."""
        assert self._records
        others = []
        for key, values in entries:
            if key[0] == POOL:
                self._load_pool(key[1], PoolRecord(*values) if values else None)
            elif key[0] == TOLD:
                self._cooldowns.load(key[1], key[2], values)
            elif key[0] in (STORY, MERGED, NUMBERED):
                if self._book:  # under another strategy they lie unused
                    self._book.load(key, values)
            else:
                others.append((key, values))
        self._records.load(others)

    def _load_pool(self, name: str, record: PoolRecord | None) -> None:
        for known in (self.due, self.pools, self._gone):
            known.pop(name, None)
        if record and (record.members or record.due):
            self.pools[name] = Published.restored(record)
        elif record:
            self._note_gone(name, Published.restored(record))
        if record and record.due:
            self.due[name] = None

    def close(self) -> None:
        """Frees the pools now, though an error's traceback may hold on to the merger."""
        vars(self).clear()

    def checkpoint(self) -> MergerCheckpoint:
        o = self._options
        rules = o.min_distance, self._terms, bool(o.cooldown), o.half_life_seconds
        return MergerCheckpoint(
            o.k, o.strategy, o.base, o.seed, o.tolerance, o.relevance, o.dimension, *rules
        )

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. Only other options than the state's lead to a new selection."""
        assert self._records
        items = self._items
        self._records.resume(self._book.restore if self._book else None)
        self._cooldowns.resume()
        for pool in self.candidates.reports:
            self._published(items.names[pool])
        for name in self._book.told if self._book else ():  # even if its stories must only end
            self._published(name)
        for name, published in self.pools.items():
            if not items.numbers(name):  # it has emptied, and is yet to say so
                self.candidates.open(name, published.dimension or 1)
                self.due[name] = None
            published.find_data(items)
        if MergerCheckpoint(*checkpoint) != self.checkpoint():
            self.due |= dict.fromkeys(self.pools)
