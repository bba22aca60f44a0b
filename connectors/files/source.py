"""One file's content as a stream of bytes, whose first bytes can be looked at."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any
from zipfile import ZipFile

from connectors.messages.event import InputError

CHUNK = 1 << 16
# Real data shrinks 3 to 100 times, and a run of one byte 1,000 times or far more.
MAX_RATIO = 500
ANY_RATIO_BYTES = 32 << 20

_HEAD_BYTES = 512  # a tar's signature comes late
_LEAST_HEAD = 8


@dataclass
class Origin:
    """The file or pipe as it is stored. All that is unpacked from it counts against one limit."""

    size: int | None  # unknown for a pipe
    read: int = 0
    unpacked: int = 0

    def room(self) -> int:
        return max(ANY_RATIO_BYTES, MAX_RATIO * self.read) - self.unpacked

    def expand(self, name: str, size: int) -> None:
        self.unpacked += size
        if self.room() < 0:
            raise InputError(
                f"{name}: it expands over {MAX_RATIO} times, which is the limit beyond "
                f"{ANY_RATIO_BYTES >> 20} MiB; if you trust it, unpack it or save it uncompressed"
            )


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._position, start = chunks, 0, b""
        while _tells_too_little(start) and (chunk := next(chunks, b"")):
            start += chunk
        self.head, self._unread = start[:_HEAD_BYTES], memoryview(start)

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        unread = self._unread or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(unread))
        buffer[:size], self._unread = unread[:size], unread[size:]
        self._position += size
        return size


def _tells_too_little(head: bytes) -> bool:
    """A live pipe's first message, a line or a msgpack map, must be enough."""
    may_be_tar = len(head) < _HEAD_BYTES and head[:1] < b"\x80" and b"\n" not in head
    return len(head) < _LEAST_HEAD or may_be_tar


@dataclass
class Source:
    name: str
    origin: Origin
    chunks: Iterator[bytes]  # none is empty
    partition: dict[str, str | None] = field(default_factory=dict)  # columns in its folders' names
    file: IO[bytes] | None = None  # the same bytes, where they can be sought in
    archive: ZipFile | None = None  # if it is a zip that is one table: a workbook or `.npz`
    done: float | None = None  # the share read, from a reader that goes around `stream`
    index: str | None = None  # the column with pandas' index, if its reader found no ids

    def __post_init__(self) -> None:
        raw = _Chunks(self.chunks)
        self.head, self.stream = raw.head, io.BufferedReader(raw, CHUNK)

    def share_read(self) -> float:
        return self.origin.read / (self.origin.size or 1) if self.done is None else self.done

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """A file that holds the rest of `stream`, from its current position on."""
        if self.file is not None:
            self.origin.read, self.done = self.origin.size or 0, 0.0
            self.file.seek(self.stream.tell())
            yield self.file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self.stream, copy)
            copy.seek(0)
            yield copy


def chunks_of(stream: Any) -> Iterator[bytes]:
    """What has come so far, so that a live pipe is not waited for."""
    return iter(lambda: stream.read1(CHUNK), b"")


@contextmanager
def unreadable(name: str, kind: str) -> Iterator[None]:
    """Names the file in whatever a library raises: on damaged input, that may be of any class."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name}: the {kind} is damaged, or too large for the memory") from None
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"{name}: unreadable {kind}: {reason!r}") from None
