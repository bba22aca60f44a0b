"""The library's front door: one pool in one process."""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from datetime import datetime, timedelta
from functools import partial
from itertools import repeat
from typing import Literal, TypeVar

from msgspec.structs import replace
from numpy.typing import ArrayLike

from ict.cooldown import Cooldown
from ict.guard import Guard, guarded
from ict.items.rows import Rows
from ict.options import Cap, Options
from ict.pools import Pools
from ict.selection.caps import UnusedCaps, group_names
from ict.selection.facilities import check_memory
from ict.selector.answer import NO_ANSWER, Answer, Request, Selection
from ict.selector.selector import Selector
from ict.space.arrays import NO_SLOTS, Floats, Id
from ict.space.inputs import as_ids, as_numbers, as_points
from ict.space.metrics import Custom, Distance, resolve
from ict.space.undo import undone_on_error
from ict.space.warning import warn
from ict.stories.stories import Stories, Story
from ict.tree.invariants import check
from ict.window import Clock

_POOL = 0  # its number among the engine's pools, of which it is the only one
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
            `popular` shows the k largest clusters, and `stories` the k hottest lasting ones.
            `basic`, `greedy` and `inherit` are the paper's.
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
        story_distance: Under `stories`, how near to a story's centre an item must be to join it.
            It is 0.6 under cosine; other metrics need it.
        half_life: Under `stories`, the duration after which an item gives half its heat.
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
        story_distance: float | None = None,
        half_life: str | timedelta | None = None,
    ) -> None:
        self._options = options = Options(
            k, resolve(metric), strategy, base, budget, seed, tolerance, relevance, window,
            min_distance, cooldown, cap, story_distance, half_life,
        )  # fmt: skip
        self._guard = Guard()
        self._pools = Pools(options)
        self._items = self._pools.items
        self._open(1)
        self._selector = Selector(self._pools.forest)
        self._stories = Stories(self._items, options) if options.traits.clustered else None
        self._answer = NO_ANSWER
        self._current = False  # nothing has happened since that answer
        self._clock = Clock(options.clock_span) if options.clock_span else None
        self._now = -math.inf  # event time
        self._cooldown = Cooldown(self._items, options) if options.cooldown else None
        self._unused = options.caps and UnusedCaps(options.caps)
        self._zones: set[str] = set()

    @guarded
    def __len__(self) -> int:
        return len(self._items)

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
        return CoverTree(self._pools, self._guard)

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
        and a cooldown, a half-life or a window that is a duration needs them. `groups` count with
        `cap`. A bad batch raises `ValueError` and changes nothing.
        """
        ids = as_ids(ids)
        dimension = self._items.shelf_of(_POOL).dimension if len(self._items) else None
        points = as_points(self._options.metric, vectors, dimension)
        if len(ids) != len(points):
            raise ValueError(f"there are {len(ids)} ids for {len(points)} vectors")
        worth: Floats | float | None = 0.0 if self._options.relevance else None
        if scores is not None:
            worth = as_numbers("score", scores, len(ids))
        if self._options.seconds and times is None:
            raise ValueError("a window that is a duration needs the items' times")
        if self._clock and times is None:
            raise ValueError(f"a {self._options.clock_option} needs the items' times")
        stamps: Floats | float | None = 0.0 if self._stories else None
        if times is not None:
            stamps = as_numbers("time", times, len(ids), self._zones)
        names = None
        if self._unused:
            names = group_names([None] * len(ids) if groups is None else groups, len(ids))
            if doubt := self._unused.see(names):
                warn(doubt)
        if self._options.traits.sampled:
            size = len(self._items) + len(ids)
            check_memory(self._options.seats, min(size, self._options.newest or size))
        if ids:
            self._change("add", self._add, Rows(ids, points, _POOL, stamps, worth, names))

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
            if not self._items.versions(id):
                raise ValueError(f"row {row}: there is no item {id!r} to pin")
        self._change("pin", self._pin, ids, True)

    @guarded
    def unpin(self, ids: Iterable[Id]) -> None:
        """Ignores ids that are not pinned. An item that the window has passed goes at once."""
        self._change("unpin", self._pin, as_ids(ids), False)

    @guarded
    def advance(self, time: float | datetime) -> None:
        """Moves event time on with no new item, for the options that go by time."""
        now = float(as_numbers("time", [time], 1, self._zones)[0])
        if self._clock:
            self._change("advance", self._advance, self._clock, now)

    @guarded
    def select(self) -> Selection:
        """The current set. Its cost follows k and the budget, not the pool."""
        if self._current:
            return self._selection(replace(self._answer, added=[], removed=[]), [])
        known = self._answer.conflict
        selection = self._change("select", self._select)
        if self._answer.conflict not in (None, known):
            warn(str(self._answer.conflict))
        if self._stories and (doubt := self._stories.doubt(_POOL)):
            warn(doubt)
        return selection

    @guarded
    def stories(self) -> list[Story]:
        """Under the strategy `stories`: all live stories, hottest first."""
        if not self._stories:
            raise ValueError(f"stories() needs the strategy stories, not {self._options.strategy}")
        return self._stories.listing(_POOL, self._now)

    def _change(self, name: str, change: Callable[..., _Result], *arguments: object) -> _Result:
        if isinstance(metric := self._options.metric, Custom):
            change = partial(self._undoable, metric, change)
        return self._guard.change(name, change, *arguments)

    def _undoable(
        self, metric: Custom, change: Callable[..., _Result], *arguments: object
    ) -> _Result:
        failure = None  # of the metric; any other error may have struck the undoing itself
        others = filter(None, [self._clock, self._cooldown])
        try:
            with undone_on_error(metric, self, *self._pools.parts(), *others):
                try:
                    return change(*arguments)
                finally:
                    failure = metric.error
        except BaseException as error:
            if error is failure:
                self._selector.forget(_POOL)
                self._guard.undone()
            raise

    def _open(self, dimension: int) -> None:
        self._pools.forest.tree(self._items.open("", dimension)).plant()

    def _add(self, rows: Rows) -> None:
        items = self._items
        if not len(items):  # an empty pool may start again in any dimension
            self._selector.forget(_POOL)
            self._pools.fell(_POOL)
            if self._stories:
                self._stories.forget(_POOL)
            items.close(_POOL)
            self._open(rows.points.shape[1])
        for slot in items.stage(rows).tolist():
            items.put(slot)
        if clock := self._clock:
            sightings = list(zip(repeat(0.0), rows.claims.tolist(), rows.ids))
            self._pools.retime(clock.observe(sightings))
            self._advance(clock, clock.latest)
        else:
            self._settle()

    def _remove(self, ids: list[Id]) -> None:
        for id in ids:
            for slot in self._items.versions(id):
                self._items.drop(slot)
        self._settle()

    def _pin(self, ids: list[Id], pinned: bool) -> None:
        for id in ids:
            self._items.pin(id, pinned)
        self._settle()

    def _advance(self, clock: Clock, time: float) -> None:
        clock.latest = max(clock.latest, time)
        self._now, verdicts = clock.foresee()
        self._pools.retime(verdicts)
        self._settle()

    def _settle(self) -> None:
        steps = self._pools.settle(self._now)
        if self._stories:
            self._stories.update(steps, {_POOL: self._pools.share(_POOL)})
        self._items.release(steps)
        self._current = self._current and not len(steps)

    def _select(self) -> Selection:
        tree = self._pools.forest.tree(_POOL)
        offers = self._pools.offers(tree)
        stories = self._stories.of(_POOL) if self._stories else None
        request = Request(_POOL, offers, tree.size, tree.reach, self._answer, stories, self._now)
        (self._answer,) = self._selector.select([request])
        self._current = not tree.waiting
        fresh = []
        if self._cooldown:
            fresh = self._cooldown.fresh(_POOL, self._answer, self._now)
            self._items.release(NO_SLOTS)  # the points that it has forgotten
        return self._selection(self._answer, fresh)

    def _selection(self, answer: Answer, fresh: list[Id]) -> Selection:
        members, figures = answer.members, answer.figures
        counted = figures.radius is not None or self._stories
        return Selection(
            ids=[one.id for one in members],
            diversity=figures.diversity,
            upper_bound=figures.upper_bound,
            level=figures.level,
            added=list(answer.added),
            removed=list(answer.removed),
            similar=[one.similar or 0 for one in members] if counted else None,
            radius=figures.radius,
            fresh=fresh if self._cooldown else None,
            stories=[one.story.id for one in members if one.story] if self._stories else None,
        )


class CoverTree:
    """What `Diversifier.tree` shows of the tree."""

    def __init__(self, pools: Pools, guard: Guard) -> None:
        self._forest = pools.forest
        self._metric = pools.items.metric
        self._guard = guard

    @property
    @guarded
    def resolution(self) -> float:
        """Every item is this close to a node, in the metric's own unit."""
        with undone_on_error(self._metric):
            reach = self._guard.look("resolution", lambda: self._forest.tree(_POOL).reach)
        return self._metric.to_user(reach)

    @guarded
    def levels(self) -> dict[Id, float]:
        """Each node's top level. Layer i is the nodes with at least i; the root has infinity."""
        tree = self._forest.tree(_POOL)
        return dict(zip(tree.items.name(tree.nodes), tree.tops.tolist(), strict=True))

    @guarded
    def check(self) -> None:
        """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
        with undone_on_error(self._metric):
            self._guard.look("check", lambda: check(self._forest, _POOL))
