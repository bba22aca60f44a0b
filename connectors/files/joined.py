"""Parts Parquet or Arrow files that were joined, as `cat` does. Each is read from its own end."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any, TypeVar

T = TypeVar("T")

_BLOCK = 1 << 20


class Window(io.RawIOBase):
    """A stretch of a file, as a file."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self._start, self._size, self._at = file, start, end - start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._size - self._at)
        self._file.seek(self._start + self._at)
        chunk = self._file.read(left if size < 0 else min(size, left))
        self._at += len(chunk)
        return chunk


def each_file(file: IO[bytes], magic: bytes, open_: Callable[[Any], T]) -> Iterator[T]:
    """Such a file starts and ends with `magic`, so a joint has it twice."""
    start, size = 0, file.seek(0, io.SEEK_END)
    for at in range(0, size, _BLOCK):
        file.seek(at)
        block, found = file.read(_BLOCK + 2 * len(magic) - 1), -1
        while (found := block.find(magic * 2, found + 1)) >= 0:
            end, opened = at + found + len(magic), None
            with suppress(ValueError, OSError):  # it was only text in a cell
                opened = open_(Window(file, start, end))
            if opened is not None:
                yield opened
                start = end
    yield open_(Window(file, start, size))
