"""What a worker is told."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from connectors.kafka import Connection
from connectors.messages.event import Fields
from connectors.messages.notification import Format
from ict.engine import Options

if TYPE_CHECKING:
    from connectors.registry import Registry

_SLACK = 2.0  # seconds


@dataclass(frozen=True, slots=True)
class Settings:
    connection: Connection
    topics: tuple[str, ...]
    notifications: str
    group: str
    options: Options
    fields: Fields
    format: Format
    only_changes: bool
    refresh: float
    session_timeout: float
    skip_lost_input: bool
    registry: "Registry | None" = None

    @property
    def usual_wait(self) -> float:
        """Seconds. What waits for longer has met a stop or a backlog."""
        return self.refresh + _SLACK

    def own(self, name: str) -> str:
        """The name of one of the group's topics or transactional ids."""
        return f"{self.group}.{name}"
