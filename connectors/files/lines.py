"""Bytes to lines of text: byte-order marks, UTF-16, code pages and line ends, in one place."""

import codecs
import io
import logging
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from connectors.files.source import Source
from connectors.messages.event import InputError

log = logging.getLogger(__name__)

PIECE = 1 << 22  # characters; a longer line comes in pieces, so that memory stays bounded
UNDECODED = re.compile("[\udc80-\udcff]")  # how a byte that fits no character is kept

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accents one or two at a time; other alphabets run on.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{4}")


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


class Lines:
    """The lines of a source. Unmarked text is UTF-8 or, failing that, Windows-1252."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.name = source.name
        self.encoding = _marked_encoding(source.head) or encoding  # None until a line tells
        try:
            self._text = io.TextIOWrapper(
                source.stream, self.encoding or "utf-8", errors="surrogateescape", newline=""
            )
        except LookupError:
            raise InputError(f"{self.name}: unknown --encoding {encoding!r}") from None
        self._western = False
        self._ahead: deque[str] = deque()

    def peek(self, count: int) -> list[str]:
        """The next lines, without taking them; fewer if they are very long."""
        return list(map(_plain_end, self.peek_as_written(count)))

    def peek_as_written(self, count: int) -> list[str]:
        size = sum(map(len, self._ahead))
        while len(self._ahead) < count and size < PIECE and (line := self._read()):
            self._ahead.append(line)
            size += len(line)
        return list(self._ahead)[:count]

    def put_back(self, pieces: list[str]) -> None:
        self._ahead.extendleft(reversed(pieces))

    def __iter__(self) -> Iterator[str]:
        return map(_plain_end, self.as_written())

    def as_written(self) -> Iterator[str]:
        """With their own line ends, which a table's cell may hold."""
        while line := self._ahead.popleft() if self._ahead else self._read():
            yield line

    def _read(self) -> str:
        line = self._text.readline(PIECE)
        if line.isascii():
            return "\n" if line == "\x1a" else line  # DOS ends a file with Ctrl-Z
        line = line.lstrip("\ufeff") or "\n"  # on any line, since marked files get concatenated
        # One sound UTF-8 character outweighs a stray byte: other code pages seldom form one.
        if not self._western and not UNDECODED.sub("", line).isascii():
            self.encoding = self.encoding or "utf-8"
        if self.encoding is None and UNDECODED.search(line) and not _NOT_WESTERN.search(line):
            with suppress(UnicodeError):
                line = line.encode(errors="surrogateescape").decode("cp1252")
                if not self._western:
                    log.warning(
                        "%s is not UTF-8: reading it as Windows-1252; "
                        "pass --encoding if its accents come out wrong",
                        self.name,
                    )
                self._western = True
        return line


def _plain_end(line: str) -> str:
    return line.rstrip("\r\n") + "\n" if "\r" in line[-2:] else line


def cut_short(lines: Iterable[str]) -> Iterator[str]:
    """Only the first piece of each line: that is enough for a limit to refuse an endless one."""
    starts = True
    for piece in lines:
        if starts:
            yield piece
        starts = piece.endswith(("\n", "\r"))


def numbered(lines: Lines) -> Iterator[tuple[str, bytes]]:
    """Lines that are not blank, as UTF-8, with their places."""
    for number, line in enumerate(cut_short(lines), 1):
        if not line.isspace():
            yield f"{lines.name}:{number}", line.rstrip("\n").encode(errors="surrogateescape")
