"""Gets a batch's schemas from the registry before the batch takes its turn."""

import asyncio
import math
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import structlog

from connectors.endpoint import Unavailable
from connectors.messages.framing import SchemaId, Schemas

if TYPE_CHECKING:
    from connectors.registry import Registry

_PAUSE = 0.5  # seconds, like the next
_REMINDER = 10.0

log = structlog.get_logger()


async def fetch_schemas(registry: "Registry", ids: Iterable[SchemaId]) -> Schemas:
    """Waits for a registry that is down."""
    schemas = {}
    warned = -math.inf
    for id in ids:
        read = registry.cached(id)
        while not read:
            try:
                read = await asyncio.to_thread(registry.fetch, id)
            except Unavailable as error:
                if time.monotonic() > warned + _REMINDER:
                    warned = time.monotonic()
                    log.warning("waiting for the schema registry", error=str(error))
                await asyncio.sleep(_PAUSE)
        schemas[id] = read
    if warned > -math.inf:
        log.info("the schema registry answers again")
    return schemas
