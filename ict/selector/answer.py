"""What a selector is asked, and what it answers."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct, field

from ict.space.arrays import Id, Ints
from ict.strategies.interface import PoolStories, Standing


@dataclass(frozen=True, slots=True)
class Selection:
    """A diverse set. Distances are in the metric's own unit, and `None` below two members."""

    ids: list[Id]
    diversity: float | None
    """The smallest distance between two members."""
    upper_bound: float | None
    """No set of this size in the pool is more diverse than this."""
    level: int | None
    """The termination layer's level; `None` without two distinct points, or without a tree."""
    added: list[Id]
    """The members that the previous selection did not have."""
    removed: list[Id]
    """The members of the previous selection that this one does not have."""
    similar: list[int] | None = None
    """For each of `ids`: about how many other items it stands for under `popular`, or how many
    its story has under `stories`."""
    radius: float | None = None
    """Under `popular`, those lie within this distance of it, and no other member is nearer."""
    fresh: list[Id] | None = None
    """Under a cooldown: those of `added` that are far from every recent member."""
    stories: list[str] | None = None
    """Under `stories`, for each of `ids`: the id of its story. The hottest is first."""


class Member(Struct, gc=False):
    id: Any  # an `Id`; outside the library, always text
    data: bytes | None = None
    similar: int | None = None
    story: Standing | None = None


class Figures(Struct, gc=False):
    """As in a `Selection`."""

    diversity: float | None = None
    upper_bound: float | None = None
    level: int | None = None
    radius: float | None = None
    layer: int = 0  # stands for the ids of the termination layer, if the items are ranked


class Answer(Struct, gc=False):
    """The first three are all that must be stored for the next selection. None is ever changed."""

    members: list[Member]  # those that stay keep their order, unless they have stories
    plain: list[Any]  # the ids of the members that there would be without relevance
    memory: Any = None  # the strategy's
    figures: Figures = field(default_factory=Figures)
    conflict: str | None = None  # between the pins and another rule
    serial: int = 0  # tells the selector whether its caches belong to this answer
    same: bool = True  # the members and their data are surely those of the last answer
    added: list[Any] = field(default_factory=list)
    removed: list[Any] = field(default_factory=list)


NO_ANSWER = Answer([], [])


class Request(Struct, gc=False):
    pool: int
    offers: Ints  # the candidates that are no nodes; the pinned must be among them
    size: int  # the items that the candidates stand for
    reach: float  # each of those is this close to a node
    last: Answer
    stories: PoolStories | None = None
    now: float = 0.0  # the time for their heat
