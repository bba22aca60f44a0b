"""What a worker or a notifier is told."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from connectors.kafka import Connection
from connectors.messages.event import Fields
from connectors.messages.notification import Format
from connectors.text import Embedder
from ict.engine import Options
from stream.core.notifier import NotifyOptions
from stream.worker.texts import WorkerModel

if TYPE_CHECKING:
    from connectors.registry import Registry

_ERASURE_STEPS = 4
_LONGEST_ROLL = 300.0  # seconds

_SLACK = 2.0  # seconds


@dataclass(frozen=True, slots=True, kw_only=True)
class GroupSettings:
    """What every kind of group has."""

    connection: Connection
    topics: tuple[str, ...]  # all that it reads
    notifications: str  # its main output
    group: str
    session_timeout: float
    skip_lost_input: bool
    registry: "Registry | None" = None
    erase_within: float = 86400.0

    @property
    def erasure_step(self) -> float:
        """Seconds for each of four: a rewrite is due, it is done, and Kafka closes and compacts."""
        return self.erase_within / _ERASURE_STEPS

    @property
    def roll_every(self) -> float:
        """Seconds until an own topic's open log segment may be closed, and between two ticks."""
        return min(_LONGEST_ROLL, self.erasure_step / 2)

    def own(self, name: str) -> str:
        """The name of one of the group's topics or transactional ids."""
        return f"{self.group}.{name}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings(GroupSettings):
    options: Options
    fields: Fields
    format: Format
    only_changes: bool
    refresh: float
    text_model: WorkerModel | None = None
    stories: str | None = None  # the topic

    @property
    def usual_wait(self) -> float:
        """Seconds. What waits for longer has met a stop or a backlog."""
        return self.refresh + _SLACK


@dataclass(frozen=True, slots=True, kw_only=True)
class NotifierSettings(GroupSettings):
    stories: str  # these two are its `topics`
    subscribers: str
    options: NotifyOptions
    embedder: Embedder | None = None
