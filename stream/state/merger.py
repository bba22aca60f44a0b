"""The records of a merger's state topic. A key starts with one of the names below."""

from collections.abc import Sequence
from typing import NamedTuple

from ict.engine import Id
from stream.state.codec import Values

POOL = "pool"
REPORT = "report"
CANDIDATE = "candidate"
PLACE = "place"


class PoolRecord(NamedTuple):
    """Under `(POOL, pool)`: its last selection. An emptied pool keeps it, so `seq` can go on."""

    seq: int
    dimension: int
    time: float
    set_digest: bytes
    layer_digest: bytes
    members: Sequence[Id]
    plain: Sequence[Id]  # the members that there would be without relevance
    due: bool  # a new selection is waiting to be made


class ReportRecord(NamedTuple):
    """Under `(REPORT, pool, dimension, shard)`: what that shard's latest summary said."""

    size: int
    resolution: float
    k: int
    more: bool  # the summary goes on in another record


class CandidateRecord(NamedTuple):
    """Under `(CANDIDATE, pool, dimension, id)`: written once, in order of arrival."""

    point: bytes
    score: float
    place: Values = ()  # a `PlaceRecord`, which counts unless there is one under `PLACE`


class PlaceRecord(NamedTuple):
    """Under `(PLACE, pool, dimension, id)`: what can change while the candidate stays."""

    kind: int
    top: float  # its highest level in the merger's tree, if it is a node
    data: bytes | None
    time: float | None = None  # under a window that is a duration


class MergerCheckpoint(NamedTuple):
    """In a merger's `Checkpoint`: the options that decide a selection."""

    k: int
    strategy: str
    base: float
    seed: int
    tolerance: float
    relevance: float
    dimension: int | None = None
