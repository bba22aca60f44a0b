"""The routes. docs/serve.md says what each gives."""

import asyncio
import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.messages.notification import to_json
from stream.web import access
from stream.web.board import Board, Subscription
from stream.web.metrics import Metrics
from stream.web.pool import Pool
from stream.web.stories import Rank, Stories, Where

HEARTBEAT = 15.0  # seconds; keeps proxies from hanging up, and finds clients that are gone
STALL = 30.0  # seconds that a client may take nothing
LOADING = 5.0  # seconds that a request waits for the topic to be read
_MAX_LIMIT = 1000
_OPEN = ("/healthz", "/readyz", "/metrics")  # a prober has no token, and these name no pool

_BOARD = web.AppKey("board", Board)
_PAGE = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "X-Accel-Buffering": "no",  # or nginx would hold events back
}


def application(board: Board, token: bytes | None) -> web.Application:
    metrics = Metrics(board)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not (token and request.path in _OPEN):
            access.check(request.headers, token)
        return await handler(request)

    async def label(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS | {"Ict-State": board.state})
        metrics.count(response.status)

    async def measure(request: web.Request) -> web.Response:
        return web.Response(body=metrics.text(), headers={"Content-Type": metrics.CONTENT_TYPE})

    app = web.Application(middlewares=[guard])
    app[_BOARD] = board
    app.on_response_prepare.append(label)
    for file in _PAGE.iterdir():
        if kind := _TYPES.get(file.suffix):
            path = "/" + file.name.removesuffix("index.html")
            app.router.add_get(path, partial(_file, file.read_bytes(), kind))
    pool = r"/pools/{pool:[\s\S]+}"  # an encoded slash is matched as %2F, and so ends no name
    app.router.add_get("/pools", _pools)
    app.router.add_get("/pools/{pool:[^/]+}/stories", _stories)
    app.router.add_get("/pools/{pool:[^/]+}/stories/{story:[^/]+}", _story)
    app.router.add_get(f"{pool}/events", _events, allow_head=False)
    app.router.add_get(f"{pool}/history", _history)
    app.router.add_get(pool, _latest)
    app.router.add_get("/healthz", _healthy)
    app.router.add_get("/readyz", _ready)
    app.router.add_get("/metrics", measure)
    return app


async def _file(body: bytes, kind: str, request: web.Request) -> web.Response:
    return web.Response(body=body, content_type=kind, charset="utf-8")


async def _healthy(request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _ready(request: web.Request) -> web.Response:
    state = request.app[_BOARD].state
    return web.Response(status=200 if state in ("live", "ended") else 503, text=f"{state}\n")


async def _pools(request: web.Request) -> web.Response:
    board = request.app[_BOARD]
    query = request.query
    limit = _limit(request)
    orders = {"name": board.names.by_name, "match": board.names.by_match}
    if not (find := orders.get(query.get("order", "name"))):
        raise web.HTTPBadRequest(text="order must be name or match\n")
    names = find(query.get("q", ""), query.get("after"), limit + 1)
    page = {
        "pools": [board.brief(name) for name in names[:limit]],
        "next": names[limit - 1] if len(names) > limit else None,
        "total": len(board.names),
        "source": {
            "state": board.state,
            "detail": board.detail,
            "skipped": board.skipped,
            "summary": board.summary,
            "age": None if board.published is None else _age(board.published),
            "stories": bool(board.stories),
        },
    }
    return _json(orjson.dumps(page))


async def _latest(request: web.Request) -> web.Response:
    return _json((await _pool(request)).json)


async def _history(request: web.Request) -> web.Response:
    board = request.app[_BOARD]
    pool = await _pool(request)
    stories = board.stories.get(pool.name)
    metric = stories.metric if stories else board.metric
    facts = {"age": _age(pool.origin.published), "metric": metric}
    return _json(orjson.dumps(pool.figures() | facts))


async def _stories(request: web.Request) -> web.Response:
    query = request.query
    limit = _limit(request)
    try:
        wheres = [Where.parse(text) for text in query.getall("where", [])]
        after = Rank.parse(query["after"]) if "after" in query else None
    except ValueError as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None
    stories = await _stories_of_pool(request)
    return _json(to_json({"pool": _name(request), **stories.page(wheres, after, limit)}))


async def _story(request: web.Request) -> web.Response:
    id = request.query.get("story", request.match_info["story"])
    if story := (await _stories_of_pool(request)).find(id):
        return _json(story.json)
    raise web.HTTPNotFound(text="this story has ended, or never began\n")


async def _events(request: web.Request) -> web.StreamResponse:
    board = request.app[_BOARD]
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
    known = request.headers.get("Last-Event-ID")
    with (
        board.subscribe(_name(request), known) as subscription,
        suppress(ConnectionError, TimeoutError),
    ):
        await response.prepare(request)
        while True:
            chunk = await _next_events(subscription) or f": {board.state}\n\n".encode()
            async with asyncio.timeout(STALL):
                await response.write(chunk)
    if request.transport:
        request.transport.abort()  # closing would wait for the client to take the rest
    return response


async def _next_events(subscription: Subscription) -> bytes:
    with suppress(TimeoutError):
        async with asyncio.timeout(HEARTBEAT):
            return b"".join(await subscription.take())
    return b""


async def _pool(request: web.Request) -> Pool:
    if pool := (await _loaded(request)).pools.get(_name(request)):
        return pool
    raise web.HTTPNotFound(text="this pool has no notification\n")


async def _stories_of_pool(request: web.Request) -> Stories:
    board = await _loaded(request)
    if stories := board.stories.get(_name(request)):
        return stories
    hint = "" if board.stories else "; do the worker and the server both have --stories?"
    raise web.HTTPNotFound(text=f"this pool has no story record{hint}\n")


async def _loaded(request: web.Request) -> Board:
    board = request.app[_BOARD]
    try:
        await asyncio.wait_for(board.loaded.wait(), LOADING)
    except TimeoutError:
        text = f"the topic has not been read yet: {board.detail}\n"
        raise web.HTTPServiceUnavailable(text=text, headers={"Retry-After": "1"}) from None
    return board


def _limit(request: web.Request) -> int:
    text = request.query.get("limit", "100")
    if not (re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= _MAX_LIMIT):
        raise web.HTTPBadRequest(text=f"limit must be from 1 to {_MAX_LIMIT}\n")
    return int(text)


def _age(published: float) -> float:
    """By our clock, which is likelier to be right than a reader's."""
    return round(max(0.0, time.time() - published), 3)


def _name(request: web.Request) -> str:
    """Clients drop `.` and `..` from a path, however they are encoded, so a query may name it."""
    return request.query.get("name", request.match_info["pool"])


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")
