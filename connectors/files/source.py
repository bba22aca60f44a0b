"""A file or standard input as a stream of bytes, unzipped, whose first bytes can be looked at."""

import gzip
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any, cast

from connectors.messages.event import InputError

_HEAD_BYTES = 8  # enough for every signature, and no more than a live pipe's first message
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive (such as .xlsx or .npz); save its table as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through `zstd -dc`",
    b"\xfd7zXZ": "compressed with xz; pipe it through `xz -dc`",
    b"BZh91AY": "compressed with bzip2; pipe it through `bzip2 -dc`",
    b"ARROW1": "an Arrow file; save it as Parquet",
    b"Obj\x01": "an Avro file; convert it to JSON Lines or Parquet",
}


class _Peeked(io.RawIOBase):
    """Reads the head of a stream ahead, hands it out again, and counts what has been read."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream
        self.head = self._unread = stream.read(_HEAD_BYTES)
        self.count = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.count

    def readinto(self, buffer: Any) -> int:
        chunk = self._unread[: len(buffer)] or self._stream.read1(len(buffer))
        self._unread = self._unread[len(chunk) :]
        buffer[: len(chunk)] = chunk
        self.count += len(chunk)
        return len(chunk)


@dataclass
class Source:
    name: str
    head: bytes
    stream: io.BufferedReader
    size: int | None  # of the file as stored; unknown for a pipe
    _stored: _Peeked
    _file: IO[bytes] | None  # the same bytes as `stream`, where they can be sought in
    done: float | None = None  # the share read, from a reader that goes around `stream`

    def share_read(self) -> float:
        return self._stored.count / (self.size or 1) if self.done is None else self.done

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """A file that holds the rest of `stream`, from its current position on."""
        if self._file is not None:
            self._file.seek(self.stream.tell())
            yield self._file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self.stream, copy)
            copy.seek(0)
            yield copy


@contextmanager
def open_source(path: str, name: str) -> Iterator[Source]:
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        regular = path != "-" and os.path.isfile(path)
        stored = content = _Peeked(cast(io.BufferedIOBase, file))
        if stored.head.startswith(b"\x1f\x8b"):
            content = _Peeked(gzip.GzipFile(fileobj=io.BufferedReader(stored)))
        for signature, problem in _OTHER_FORMATS.items():
            if content.head.startswith(signature):
                raise InputError(f"{name}: this is {problem}")
        yield Source(
            name,
            content.head,
            io.BufferedReader(content, 1 << 16),
            os.path.getsize(path) if regular else None,
            stored,
            file if regular and content is stored else None,
        )
