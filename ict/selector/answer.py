"""What a selector is asked, and what it answers."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct, field

from ict.space.arrays import Id, Ints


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
    """Under `popular`, for each of `ids`: about how many other items it stands for."""
    radius: float | None = None
    """Those lie within this distance of it, and nearer to it than to any other member."""
    fresh: list[Id] | None = None
    """Under a cooldown: those of `added` that are far from every recent member."""


class Member(Struct, gc=False):
    id: Any  # an `Id`; outside the library, always text
    data: bytes | None = None
    similar: int | None = None


class Figures(Struct, gc=False):
    """As in a `Selection`."""

    diversity: float | None = None
    upper_bound: float | None = None
    level: int | None = None
    radius: float | None = None
    layer: int = 0  # stands for the ids of the termination layer, if the items are ranked


class Answer(Struct, gc=False):
    """The first three are all that must be stored for the next selection. None is ever changed."""

    members: list[Member]  # those that stay keep their order, and new ones follow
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
