"""Posts the notifications and story records of a pipe, or of anything else that blocks."""

import asyncio
from collections.abc import Iterable, Iterator
from threading import Semaphore, Thread

import msgspec

from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.event import InputError
from stream.web.board import Board

Row = tuple[str, bytes | ValueError]  # a place, and what stands there

_AHEAD = 64  # rows


def rows_of(path: str, name: str) -> Iterator[Row]:
    """JSON lines, or msgpack messages one after another."""
    from connectors.files.containers import sources_in
    from connectors.files.lines import Lines, numbered
    from connectors.files.msgpack_log import read_msgpack_log
    from connectors.files.rows import Message

    try:
        for source in sources_in(path):
            if not source.head or source.head[0] not in MSGPACK_MAP:
                yield from numbered(Lines(source, "utf-8"))
                continue
            for place, row in read_msgpack_log(source):
                if isinstance(row, Message):
                    yield place, row.value or b""
                elif isinstance(row, ValueError):
                    yield place, row
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {name}: {error}") from None


class _Kind(msgspec.Struct):
    story: str | None = None


def _is_story(raw: bytes) -> bool:
    try:
        return msgspec.json.decode(raw, type=_Kind).story is not None
    except (ValueError, RecursionError, msgspec.DecodeError):
        return False


class PipeSource:
    def __init__(self, rows: Iterable[Row], name: str) -> None:
        self._rows, self._name = rows, name

    async def follow(self, board: Board) -> None:
        queue: asyncio.Queue[Row | Exception | None] = asyncio.Queue()
        loop, room = asyncio.get_running_loop(), Semaphore(_AHEAD)

        def read() -> None:
            try:
                for row in self._rows:
                    room.acquire()
                    loop.call_soon_threadsafe(queue.put_nowait, row)
                loop.call_soon_threadsafe(queue.put_nowait, None)
            except Exception as error:
                loop.call_soon_threadsafe(queue.put_nowait, error)

        board.open()
        board.tell("live", f"following {self._name}")
        Thread(target=read, daemon=True).start()
        while isinstance(row := await queue.get(), tuple):
            place, raw = row
            if not isinstance(raw, bytes):
                board.skip(place, raw)
            elif _is_story(raw):
                await board.post_story(place, raw)
            else:
                await board.post(place, raw)
            room.release()
        if row is None:
            board.tell(
                "ended",
                f"{self._name} has ended, and these are its last sets",
                "the input has ended",
            )
        elif isinstance(row, InputError):
            board.tell("stale", str(row), "the input cannot be read any further")
        else:
            raise row
