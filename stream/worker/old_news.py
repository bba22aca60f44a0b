"""Says in the log that sets are made from the present, so that what led meanwhile is not fresh."""

import math
import time

import structlog

from stream.worker.settings import Settings

_REMINDER = 60.0  # seconds
_TEXT = "after a stop or a backlog, an item that would have led only meanwhile is never fresh"

log = structlog.get_logger()


class OldNews:
    def __init__(self, settings: Settings) -> None:
        self._longest = settings.usual_wait if settings.options.cooldown else math.inf
        self._warned = -math.inf

    def waited(self, seconds: float) -> None:
        """Takes how long events have waited to be read, or a pool for its selection."""
        if seconds > self._longest and time.monotonic() > self._warned + _REMINDER:
            self._warned = time.monotonic()
            log.warning("old news is skipped", seconds=round(seconds, 1), error=_TEXT)
