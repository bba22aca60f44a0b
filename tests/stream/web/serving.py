"""Notifications made to order, and the server: in the test's own loop, or as a process."""

import asyncio
import json
import subprocess
from contextlib import asynccontextmanager, contextmanager
from itertools import repeat

import aiohttp
import msgpack

from benchmarks.harness.processes import ICT, Probed, environment, free_port, until
from connectors.messages.notification import Notification, encode
from connectors.messages.story import Listed, StoryRecord
from connectors.messages.story import encode as encode_story
from ict.engine import Member
from stream.web.board import Board
from stream.web.server import listening


def note(pool="default", seq=1, items=None, form="json", similar=None, **fields):
    """`items` are ids with their data, all of them new unless `added` says otherwise."""
    data = {id: msgpack.packb(value) for id, value in (items or {"a": None}).items()}
    usual = {"ts": 60.0 * seq, "reason": "selection", "added": list(data), "removed": []}
    usual |= {"diversity": 1 / seq, "upper_bound": 2.0, "level": 0, "pool_size": 10 * seq}
    members = list(map(Member, data, data.values(), similar or repeat(None)))
    return encode(Notification(pool, seq, members=members, **usual | fields), form)


def story(id, pool="default", items=None, **fields):
    """`items` are ids with their data."""
    listed = [Listed(*pair) for pair in (items or {id: None}).items()]
    usual = {"ts": 0.0, "since": 0.0, "size": len(listed), "heat": 1.0, "half_life": 3600.0}
    usual |= {"metric": "cosine", "vector": [0.6, 0.8], "merged": []}
    return encode_story(StoryRecord(pool, id, items=listed, **usual | fields))


def story_note(seq, stories, **fields):
    """A notification under `stories`, from each member's id, data and further fields."""
    message = json.loads(note(seq=seq, items=dict.fromkeys(one["id"] for one in stories), **fields))
    usual = {"data": None, "similar": 0, "heat": 1.0, "since": "2026-01-05T09:30:00.000Z"}
    return json.dumps(message | {"items": [usual | one for one in stories]}).encode()


@asynccontextmanager
async def served(source=None, token=None):
    """The board, with its reports in `lines`, and a client. With no source, the test posts."""
    lines = []
    board = Board(lines.append)
    board.lines = lines
    async with (
        asyncio.timeout(120),
        listening(board, "127.0.0.1", free_port(), token) as address,
        aiohttp.ClientSession(address) as client,
    ):
        task = asyncio.create_task(source.follow(board)) if source else board.open()
        try:
            yield board, client
        finally:
            if task:
                task.cancel()
                await asyncio.wait([task])
                assert task.cancelled() or task.result() is None


async def get(client, path, **query):
    async with client.get(path, params=query) as response:
        return await response.json() if response.ok else response.status


async def event(response):
    while not (line := await response.content.readline()).startswith(b"data: "):
        assert line, "the stream has ended"
    return json.loads(line[6:])


async def eventually(condition):
    while not condition():
        await asyncio.sleep(0.01)


@contextmanager
def command(*arguments, **variables):
    """`ict`, once it listens."""
    port, pipes = free_port(), {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    line = [*ICT, *map(str, arguments), "--http-port", str(port)]
    with subprocess.Popen(line, env=environment(**variables), bufsize=0, **pipes) as process:
        try:
            process.http, process.address = Probed(port), f"127.0.0.1:{port}"
            until(lambda: process.poll() is not None or process.http.get("/healthz")[0], "a port")
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()
