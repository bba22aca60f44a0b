"""What a strategy is: a function of the candidates, the last choice and the rules.

    def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
        return Choice(candidates.slots[-candidates.k :])  # the youngest

It names items by their slots, and remembers nothing itself. The same arguments must give the same
choice, so the selector may skip the call while they stay the same. The selector works out the rest:
the diversity, the bound, and what is added and removed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ict.selection.coverage import Places
from ict.selection.rules import Rules
from ict.selection.table import Table
from ict.space.arrays import Floats, Ints
from ict.space.metrics import Metric


class Standing(NamedTuple):
    """A story at one time."""

    id: str
    size: int
    heat: float
    since: float
    merged: tuple[str, ...]  # the ids of those that it has absorbed


class Choice(NamedTuple):
    """In `last`, the members that have gone or break a rule are left out, and pins come first."""

    members: Ints  # slots, not positions; at most k, and none twice
    plain: Ints | None = None  # under relevance: the members that there would be without it
    similar: list[int] | None = None  # for each member: the other items that it stands for
    radius: float | None = None  # within which those lie
    memory: Any = None  # a tuple of a few plain values. It is stored, and comes back in `last`.
    cache: Any = None  # has `nbytes`. It may come back in `last`, and must change no choice.
    standings: list[Standing] | None = None  # of the members' stories; then their order counts


class Settings(Protocol):
    """The options that bear on a choice."""

    @property
    def k(self) -> int: ...
    @property
    def seats(self) -> int: ...
    @property
    def metric(self) -> Metric: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def relevance(self) -> float: ...
    @property
    def search_seed(self) -> int: ...


class Columns(Protocol):
    """Those of the item table, by slot."""

    ages: Ints  # the youngest has the highest
    ranks: Floats  # a hash of the id, from 0 to 1; only for a strategy that is `sampled`
    scores: Floats


class PoolStories(Protocol):
    """See `ict.stories.clusters`."""

    def members(self, rules: Rules, k: int) -> Ints: ...
    def standings_of(self, slots: Ints, now: float) -> list[Standing]: ...


class Candidates(Protocol):
    """The items that members may come from, and what is known of them. There is at least one."""

    settings: Settings
    items: Columns
    slots: Ints  # the nodes, the last members and the offers, oldest first; without a sample
    table: Table  # the distances between those, for the searches of `ict.selection`
    offers: Ints  # the leaves that are candidates; for a strategy that is `sampled`, the sample
    k: int  # the option, or fewer if there are fewer `slots`
    count: int  # the items at hand: in a merger, only those that its shards have sent
    size: int  # the items of the whole pool
    reach: float  # every item of the pool is this close to a node
    level: int | None  # of the termination layer; `None` if there is one node
    greedy: Ints  # the picks of a greedy pass over the nodes
    bar: float  # their diversity
    spread: float  # that of the last choice, without relevance or rules
    first: bool  # the pool's last set was empty
    stories: PoolStories | None  # this and the next only for a strategy that is `clustered`
    now: float

    @property
    def nodes(self) -> Ints:
        """Oldest first."""

    @property
    def hints(self) -> Places:
        """Two numbers by slot, in which a cache may note where it has an item."""

    def numbers(self, slots: Ints) -> Ints:
        """The positions in `slots`, by which `table` knows them."""


class Strategy(NamedTuple):
    choose: Callable[[Candidates, Choice, Rules], Choice]
    keeps_rules: bool = False  # or else pins, caps and a minimum distance are refused
    sampled: bool = False  # it needs a sample of the pool, and the nodes only for the bound
    clustered: bool = False  # it needs the pool's stories, and likewise
    extreme: bool = False  # it gains from the outermost leaves, and from a second greedy pass
    steady: bool = False  # without rules or relevance, it keeps a full set that reaches the bar

    @property
    def from_table(self) -> bool:
        """Whether its members are among the `slots` of its candidates."""
        return not (self.sampled or self.clustered)
