"""The library's front door: one pool in one process."""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import repeat
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

from ict.cooldown import Cooldown
from ict.guard import Guard, guarded
from ict.options import Cap, Options
from ict.pool import Pool
from ict.selection.caps import UnusedCaps, group_names
from ict.selector import Selection, Selector
from ict.space.arrays import Floats, Id, Ints, Vectors
from ict.space.inputs import as_ids, as_numbers, as_points
from ict.space.metrics import Custom, Distance, resolve
from ict.space.undo import undone_on_error
from ict.space.warning import warn
from ict.tree.invariants import check
from ict.window import Clock, Expiry, Verdict

_Result = TypeVar("_Result")


class Diversifier:
    """Keeps the k items of a changing pool that lie farthest apart, or tell most.

    Threads may share it; their calls take turns. If Ctrl-C or another error cuts a change short and
    leaves the pool half changed, every later call raises a `RuntimeError` that says so.

    Args:
        k: The size of the set.
        metric: `euclidean`, `cosine`, `haversine` (latitude and longitude in degrees; kilometres),
            `manhattan`, `jaccard` (zeros and ones), or a function of two vectors that is a metric.
        strategy: `stable` keeps the members far apart, and changes them only when it must.
            `popular` shows the k largest clusters. `basic`, `greedy` and `inherit` are the paper's.
        base: The ratio between the tree's layers, above 1.
        budget: About how many nodes the tree keeps: `"auto"` is `max(256, 8k)`, and `None` is the
            paper's full tree, in which the cost of an event grows with the pool.
        seed: Of the random choices. The same calls give the same answers.
        tolerance: The share by which `stable` may lag a greedy pass, for still fewer changes.
        relevance: The share of the diversity, or under `popular` of the set's worth, to give up for
            higher scores; 1 is the top k.
        window: Keeps only the newest items: a count, or a duration such as `"24h"`.
        min_distance: No two members are nearer, so there may be fewer than k.
        cooldown: A duration. `Selection.fresh` leaves out the new members that are nearer than
            `min_distance` to any item that was a member within it.
        cap: The most members from one group: a number, or a number for each named group.
    """

    def __init__(
        self,
        k: int = 10,
        metric: str | Distance = "euclidean",
        *,
        strategy: str = "stable",
        base: float = 2.0,
        budget: int | Literal["auto"] | None = "auto",
        seed: int = 0,
        tolerance: float = 0.0,
        relevance: float = 0.0,
        window: int | str | timedelta | None = None,
        min_distance: float | None = None,
        cooldown: str | timedelta | None = None,
        cap: Cap | None = None,
    ) -> None:
        self._options = options = Options(
            k, resolve(metric), strategy, base, budget, seed, tolerance, relevance, window,
            min_distance, cooldown, cap,
        )  # fmt: skip
        self._guard = Guard()
        self._pool = Pool(options, 1)
        self._zones: set[str] = set()
        self._selector = Selector(options)
        self._newest = options.newest
        self._clock = Clock(options.clock_span) if options.clock_span else None
        self._expiry = Expiry[Id](options.seconds) if options.seconds else None
        self._cooldown = Cooldown(options) if options.cooldown else None
        self._unused = options.caps and UnusedCaps(options.caps)
        self._now = -math.inf  # event time
        self._overdue: dict[Id, None] = {}  # pinned items that would have expired
        self._unchanged: Selection | None = None

    @guarded
    def __len__(self) -> int:
        return len(self._pool.store.slots)

    def __copy__(self) -> "Diversifier":
        return deepcopy(self)  # a copy that shared the pool would change with the original

    @guarded
    def __deepcopy__(self, memo: dict[int, object]) -> "Diversifier":
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo))
        return twin

    @guarded
    def __getstate__(self) -> dict[str, object]:
        """A copy, since it is pickled after this turn has ended. A user's metric is not copied."""
        metric = self._options.metric
        return deepcopy(vars(self), {id(self): self, id(metric): metric})

    @property
    @guarded
    def tree(self) -> "CoverTree":
        """A view of the tree as it is now."""
        return CoverTree(self._pool, self._guard)

    @guarded
    def add(
        self,
        ids: Iterable[Id],
        vectors: ArrayLike,
        *,
        scores: ArrayLike | None = None,
        times: ArrayLike | Sequence[datetime] | None = None,
        groups: Iterable[object] | None = None,
    ) -> None:
        """Adds items, replacing known ids. Each costs one scan of the nodes.

        `scores` count with `relevance` and default to 0. `times` are dates or seconds since 1970,
        and a cooldown or a window that is a duration needs them. `groups` count with `cap`. A bad
        batch raises `ValueError` and changes nothing.
        """
        ids = as_ids(ids)
        dimension = self._pool.store.dimension if len(self) else None
        points = as_points(self._options.metric, vectors, dimension)
        if len(ids) != len(points):
            raise ValueError(f"there are {len(ids)} ids for {len(points)} vectors")
        worth = 0.0 if scores is None else as_numbers("score", scores, len(ids))
        if self._expiry and times is None:
            raise ValueError("a window that is a duration needs the items' times")
        if self._cooldown and times is None:
            raise ValueError("a cooldown needs the items' times")
        stamps = [] if times is None else as_numbers("time", times, len(ids), self._zones).tolist()
        codes: Ints | int = 0
        if self._unused and (caps := self._options.caps):
            names = group_names([None] * len(ids) if groups is None else groups, len(ids))
            codes = caps.codes(names)
            if doubt := self._unused.see(names):
                warn(doubt)
        if ids:
            self._change("add", self._add, ids, points, worth, codes, stamps)

    @guarded
    def remove(self, ids: Iterable[Id]) -> None:
        """Removes items, ignoring unknown ids. A leaf costs O(1), and a node a scan a leaf."""
        self._change("remove", self._remove, as_ids(ids))

    @guarded
    def pin(self, ids: Iterable[Id]) -> None:
        """Makes items members until they are unpinned or removed. They do not expire.

        An unknown id raises `ValueError` and changes nothing. Pins win over k and the other rules,
        and then `select` warns.
        """
        self._options.allow_rules("a pin")
        ids = as_ids(ids)
        for row, id in enumerate(ids):
            if id not in self._pool.store.slots:
                raise ValueError(f"row {row}: there is no item {id!r} to pin")
        self._unchanged = None  # first, so that the one step that follows is the whole change
        self._pool.pins.update(dict.fromkeys(ids))

    @guarded
    def unpin(self, ids: Iterable[Id]) -> None:
        """Ignores ids that are not pinned. An item that the window has passed goes at once."""
        self._change("unpin", self._unpin, as_ids(ids))

    @guarded
    def advance(self, time: float | datetime) -> None:
        """Moves event time on with no new item, for a cooldown or a window that is a duration."""
        now = float(as_numbers("time", [time], 1, self._zones)[0])
        if self._clock:
            self._change("advance", self._advance, self._clock, now)

    @guarded
    def select(self) -> Selection:
        """The current set. Its cost follows k and the budget, not the pool."""
        if last := self._unchanged:
            ids, fresh = list(self._selector.members), list[Id]() if self._cooldown else None
            return replace(last, ids=ids, added=[], removed=[], fresh=fresh)
        known = self._selector.conflict
        selection = self._change("select", self._select)
        if self._selector.conflict not in (None, known):
            warn(str(self._selector.conflict))
        return selection

    def _change(self, name: str, change: Callable[..., _Result], *arguments: object) -> _Result:
        if isinstance(metric := self._options.metric, Custom):
            change = partial(self._undoable, metric, change)
        return self._guard.change(name, change, *arguments)

    def _undoable(
        self, metric: Custom, change: Callable[..., _Result], *arguments: object
    ) -> _Result:
        failure = None  # of the metric; any other error may have struck the undoing itself
        others = filter(None, [self._clock, self._expiry, self._cooldown, self._selector.popular])
        try:
            with undone_on_error(metric, self, self._selector, *self._pool.parts(), *others):
                try:
                    return change(*arguments)
                finally:
                    failure = metric.error
        except BaseException as error:
            if error is failure:
                self._selector.drop_caches()
                self._guard.undone()
            raise

    def _add(
        self, ids: list[Id], points: Vectors, scores: Floats | float, groups: Ints | int,
        times: list[float],
    ) -> None:  # fmt: skip
        if not self._pool.store.slots:  # an empty pool may start again in any dimension
            self._pool = Pool(self._options, points.shape[1])
        self._unchanged = None
        self._pool.apply(ids, repeat(True), points, scores, groups)
        if self._newest:
            self._pool.remove(self._pool.surplus(self._newest))
        if self._expiry:
            for id, time in zip(ids, times, strict=True):
                self._expiry.put(id, time, time)
                self._overdue.pop(id, None)
        if clock := self._clock:
            self._retime(clock.observe(list(zip(repeat(0.0), times, ids))))
            self._advance(clock, clock.latest)

    def _unpin(self, ids: list[Id]) -> None:
        self._pool.unpin(ids)
        self._unchanged = None
        self._remove([id for id in ids if id in self._overdue])
        if self._newest:
            self._pool.remove(self._pool.surplus(self._newest))

    def _remove(self, ids: list[Id]) -> None:
        before = len(self._pool.store.slots)
        if self._pool.pins:
            self._pool.unpin(ids)
        self._pool.remove(ids)
        if len(self._pool.store.slots) != before:
            self._unchanged = None
        if self._expiry:
            for id in ids:
                self._expiry.drop(id)
                self._overdue.pop(id, None)

    def _advance(self, clock: Clock, time: float) -> None:
        clock.latest = max(clock.latest, time)
        self._now, verdicts = clock.foresee()
        self._retime(verdicts)
        if self._expiry:
            self._expire(self._expiry)

    def _retime(self, verdicts: list[Verdict]) -> None:
        if self._expiry:
            for verdict in verdicts:
                self._expiry.retime(*verdict)

    def _expire(self, expiry: Expiry[Id]) -> None:
        expired, pins = expiry.expired(self._now), self._pool.pins
        if pins:
            self._overdue.update((id, None) for id in expired if id in pins)
            expired = [id for id in expired if id not in pins]
        self._remove(expired)

    def _select(self) -> Selection:
        tree, offers = self._pool.tree, self._pool.offers()
        size = len(tree.store.slots)
        selection = self._selector.select(tree, offers, tree.reach, size, self._pool.pins)
        if self._cooldown:
            fresh = self._cooldown.fresh(tree.store, selection.ids, selection.added, self._now)
            selection = replace(selection, fresh=fresh)
        self._unchanged = None if tree.backlog.waiting else selection
        return selection


class CoverTree:
    """What `Diversifier.tree` shows of the tree."""

    def __init__(self, pool: Pool, guard: Guard) -> None:
        self._guard = guard
        self._tree, self._metric = pool.tree, pool.store.metric

    @property
    @guarded
    def resolution(self) -> float:
        """Every item is this close to a node, in the metric's own unit."""
        with undone_on_error(self._metric):
            return self._metric.to_user(self._guard.look("resolution", lambda: self._tree.reach))

    @guarded
    def levels(self) -> dict[Id, float]:
        """Each node's top level. Layer i is the nodes with at least i; the root has infinity."""
        tree = self._tree
        return dict(zip(tree.store.name(tree.nodes), tree.tops.tolist(), strict=True))

    @guarded
    def check(self) -> None:
        """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
        with undone_on_error(self._metric):
            self._guard.look("check", lambda: check(self._tree))
