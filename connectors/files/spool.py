"""Rows that must wait for the rest of their file."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Generic, TypeVar

T = TypeVar("T")

_CHUNK = 256  # rows held as they are
_IN_MEMORY = 1 << 22  # bytes, beyond which the chunks go to a temporary file


class Spool(Generic[T]):
    """Add all rows, and then read them, from either end."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._starts: list[int] = []
        self._held: list[T] = []

    def append(self, row: T) -> None:
        self._held.append(row)
        if len(self._held) == _CHUNK:
            self._starts.append(self._file.tell())
            pickle.dump(self._held, self._file)
            self._held = []

    def __iter__(self) -> Iterator[T]:
        for start in self._starts:
            yield from self._chunk(start)
        yield from self._held

    def __reversed__(self) -> Iterator[T]:
        yield from reversed(self._held)
        for start in reversed(self._starts):
            yield from reversed(self._chunk(start))

    def _chunk(self, start: int) -> list[T]:
        self._file.seek(start)
        chunk: list[T] = pickle.load(self._file)  # only what `append` has written
        return chunk


@contextmanager
def spool_file() -> Iterator[IO[bytes]]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        yield file
