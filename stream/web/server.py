"""Listens on a port, and follows a source until a signal comes."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from connectors.messages.event import InputError
from stream.web.board import Board
from stream.web.routes import application

Follow = Callable[[Board], Awaitable[None]]

_log = logging.getLogger(__name__)
# A malformed request gets its 400, and is no news.
_log.addFilter(
    lambda line: not (line.exc_info and isinstance(line.exc_info[1], HttpProcessingError))
)


@asynccontextmanager
async def listening(board: Board, host: str, port: int, token: bytes | None) -> AsyncIterator[str]:
    """Gives the page's address."""
    runner = web.AppRunner(
        application(board, token),
        logger=_log,
        access_log=None,
        handler_cancellation=True,  # ends a subscription as soon as its client hangs up
        keepalive_timeout=120,
        shutdown_timeout=0.05,  # event streams never end by themselves
    )
    await runner.setup()
    try:
        site = web.TCPSite(runner, host, port, backlog=1024)
        try:
            await site.start()
        except OSError as error:
            cause = str(error.strerror).rpartition(": ")[2]  # the rest repeats the address
            raise InputError(f"cannot listen on {host}:{port}: {cause}") from None
        yield site.name
    finally:
        await runner.cleanup()


async def run(board: Board, follow: Follow, host: str, port: int, token: bytes | None) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with listening(board, host, port, token) as address:
        board.report(f"the live page is at {address}")
        source, stopped = asyncio.ensure_future(follow(board)), asyncio.ensure_future(stop.wait())
        await asyncio.wait([source, stopped], return_when=asyncio.FIRST_COMPLETED)
        if source.done():
            source.result()  # raises its failure; but a pipe that has ended is still served
        await stopped
