"""The one answer to an outage: say so, wait, and start afresh."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

import structlog

from connectors.kafka import Outage
from stream.worker import metrics

T = TypeVar("T")

log = structlog.get_logger()


async def retrying(job: Callable[[], Awaitable[T]]) -> T:
    pause = 0.25
    while True:
        began = time.monotonic()
        try:
            return await job()
        except Outage as error:
            pause = 0.5 if time.monotonic() - began > 60 else min(2 * pause, 2)
            metrics.RETRIES.inc()
            log.warning("retrying", error=str(error), seconds=pause)
        await asyncio.sleep(pause)
