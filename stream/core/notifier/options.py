"""What holds for all subscribers, and for each unless they say otherwise."""

from dataclasses import dataclass
from typing import TypeVar

from connectors.messages.subscriber import NO_DIGEST, NO_QUIET

T = TypeVar("T")

# Distances have a default only under cosine, where they mean the same for most models.
COSINE_WITHIN = 0.6
COSINE_MIN_DISTANCE = 0.4


@dataclass(frozen=True, slots=True)
class NotifyOptions:
    """Durations are in seconds, and hours in minutes since midnight."""

    cooldown: float = 48 * 3600.0
    min_distance: float | None = None
    digest_size: int = 5
    # The defaults of a subscriber's fields.
    within: float | None = None
    min_heat: float = 8.0
    per_day: int = 3
    gap: float = 3600.0
    quiet: tuple[int, int] = NO_QUIET
    timezone: str = "UTC"
    digest: int = NO_DIGEST


def or_default(given: T | None, default: T) -> T:
    return default if given is None else given
