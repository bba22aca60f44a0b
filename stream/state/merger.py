"""The records of a merger's state topic. A key starts with one of the names below."""

from collections.abc import Sequence
from typing import NamedTuple

from stream.state.codec import Values

POOL = "pool"
REPORT = "report"
CANDIDATE = "candidate"
PLACE = "place"
TOLD = "told"
STORY = "story"
MERGED = "merged"  # with a story's number: the ids of the stories that it has absorbed
NUMBERED = "numbered"  # alone: the next story's number


class PoolRecord(NamedTuple):
    """Under `(POOL, pool)`: its last selection.

    An emptied pool that has published keeps only `seq` and the times, so that they can go on.
    """

    seq: int
    dimension: int
    time: float
    set_digest: bytes
    layer_digest: bytes
    members: Sequence[str]
    plain: Sequence[str]  # the members that there would be without relevance
    due: bool  # a new selection is waiting to be made
    memory: Values | None = None  # the strategy's
    now: float | None = None  # the time that its shards believe, which may lie before `time`
    timekeeper: int | None = None  # the shard that this is from
    counts: Sequence[int] = ()  # under stories, as last published: the pool's size, and `similar`


class ReportRecord(NamedTuple):
    """Under `(REPORT, pool, dimension, shard)`: what that shard's latest summary said."""

    size: int
    reach: float
    k: int
    more: bool  # the summary goes on in another record
    terms: int = 0
    share: float = 0.0


class CandidateRecord(NamedTuple):
    """Under `(CANDIDATE, pool, dimension, id)`: written once, in order of arrival."""

    point: bytes
    score: float
    place: Values = ()  # a `PlaceRecord`, which counts unless there is one under `PLACE`
    group: str | None = None


class PlaceRecord(NamedTuple):
    """Under `(PLACE, pool, dimension, id)`: what can change while the candidate stays."""

    kind: int
    top: float  # its highest level in the merger's tree, if it is a node
    data: bytes | None
    time: float | None = None  # under a window that is a duration, or for stories
    pinned: bool = False
    story: int = 0  # its number, or 0


class ToldRecord(NamedTuple):
    """Under `(TOLD, pool, number)`: a member, or one that was so within the cooldown."""

    id: str
    dimension: int
    point: bytes
    until: float  # the time at which it ceased to be one, or infinity
    story: str | None = None  # that it showed


class ToldStory(NamedTuple):
    """Under `(STORY, pool, number)`: what a story's last record said."""

    since: float
    size: int
    key: float  # log2 of its heat at time 0
    listed: Sequence[str]  # the shown item first
    digest: bytes  # of their data, and more


class MergerCheckpoint(NamedTuple):
    """In a merger's `Checkpoint`: the options that decide a selection."""

    k: int
    strategy: str
    base: float
    seed: int
    tolerance: float
    relevance: float
    dimension: int | None = None
    min_distance: float | None = None
    terms: int = 0
    cooldown: bool = False
    half_life: float | None = None
