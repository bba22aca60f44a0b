"""Gets a batch's schemas from the registry before the batch takes its turn."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import structlog

from connectors.endpoint import Unavailable
from connectors.kafka import Incoming
from connectors.messages.decode import Decoder
from connectors.messages.framing import Schemas

if TYPE_CHECKING:
    from connectors.registry import Registry

_REMINDER = 10.0  # seconds

log = structlog.get_logger()


async def fetch_schemas(
    registry: "Registry", decoder: Decoder, messages: Sequence[Incoming]
) -> Schemas:
    """Waits for a registry that is down."""
    warned = -math.inf

    def warn(error: Unavailable) -> None:
        nonlocal warned
        if time.monotonic() > warned + _REMINDER:
            warned = time.monotonic()
            log.warning("waiting for the schema registry", error=str(error))

    schemas = await registry.schemas(decoder, messages, warn)
    if warned > -math.inf:
        log.info("the schema registry answers again")
    return schemas
