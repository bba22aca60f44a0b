"""Splits a CSV's lines into cells, whether a quote in a cell is doubled or follows a backslash."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from connectors.messages.event import BadEvent

SEPARATORS = ",;\t|"

_PADDED_QUOTE = {s: re.compile(rf'(?<!")" +(?=[{s}\r\n]|$)') for s in SEPARATORS}
_CELL = {s: re.compile(rf'(?s)( *"(?:[^"\\]|\\.|"")*+"? *)|[^{s}]+') for s in SEPARATORS}
_BACKSLASH = re.compile(r'\\(["\\])?')
_PADDING = re.compile(r"\A[^\S\r\n]+|(?<![^\S\r\n])[^\S\r\n]+\Z")
_ESCAPED_QUOTE = '\\"'


class Split(NamedTuple):
    first: int  # line
    last: int
    cells: list[str] | BadEvent
    backslashed: bool = False  # as it was read


def split_rows(
    lines: Iterable[str],
    separator: str,
    start: int = 1,
    backslashed: bool = False,
    width: int | None = None,
) -> Iterator[Split]:
    """Rows that are not blank. `start` is the number of the first line.

    With a `width`, a row that has so many cells only under the other way of quoting makes that the
    way from there on.
    """
    reader = _Reader(iter(lines), separator)
    while (cells := reader.read(backslashed)) is not None:
        if width and not _fits(cells, width) and _ESCAPED_QUOTE in "".join(reader.taken):
            reader.give_back(0)
            if _fits(reader.read(not backslashed), width):
                backslashed = not backslashed
            reader.give_back(0)
            cells = reader.read(backslashed) or []
        if isinstance(cells, BadEvent):
            reader.give_back(1)  # an open quote has swallowed the lines after its own
            if separator == "\t":  # many programs write tabs with no quoting at all
                cells = [cell.strip() for cell in reader.taken[0].split("\t")]
        last = start + len(reader.taken) - 1
        if isinstance(cells, BadEvent) or any(cells):
            yield Split(start, last, cells, backslashed)
        start = last + 1


def is_backslashed(sample: list[str], separator: str, width: int) -> bool:
    """Whether more of these rows are whole if a backslash escapes a quote, as Spark writes it."""
    text = "".join(sample)
    if _ESCAPED_QUOTE not in text:
        return False

    def whole(backslashed: bool) -> int:
        rows = split_rows(sample, separator, backslashed=backslashed)
        return sum(_is_whole(row.cells, width) for row in rows)

    return whole(True) > whole(False)


def _fits(cells: list[str] | BadEvent | None, width: int) -> bool:
    return isinstance(cells, list) and len(cells) == width


def _is_whole(cells: list[str] | BadEvent, width: int) -> bool:
    """Escapes may also be left over in a row of the right width, if its cells had no quotes."""
    if isinstance(cells, BadEvent) or len(cells) != width:
        return False
    escaped = (cell for cell in cells if _ESCAPED_QUOTE in cell)
    return all('"' in cell.replace(_ESCAPED_QUOTE, "").strip('"') for cell in escaped)


class _Reader:
    """Reads a row at a time, and can read one again. `taken` are the lines of the last."""

    def __init__(self, lines: Iterator[str], separator: str) -> None:
        self.taken: list[str] = []
        self._lines = lines
        self._separator = separator
        self._again: list[str] = []
        self._doubled = self._open(self._next_doubled, None)
        self._backslashed = self._open(self._next_backslashed, "\\")

    def read(self, backslashed: bool) -> list[str] | BadEvent | None:
        """`None` at the end."""
        self.taken = []
        try:
            cells = next(self._backslashed if backslashed else self._doubled, None)
        except csv.Error as error:
            return BadEvent("format", f"unbalanced quotes or an endless cell ({error})")
        if cells is None:
            return None
        if len(self.taken) == 1:
            return [cell.strip() for cell in cells]
        if self._separator == "\t" and self._are_rows(cells):
            return BadEvent("format", "stray quotes")
        return [_PADDING.sub("", cell) if cell.strip() else "" for cell in cells]

    def give_back(self, keep: int) -> None:
        self._again += reversed(self.taken[keep:])
        del self.taken[keep:]

    def _open(self, next_line: Callable[[], str], escape: str | None) -> Iterator[list[str]]:
        return csv.reader(
            _Feed(next_line),
            delimiter=self._separator,
            escapechar=escape,
            skipinitialspace=True,
            strict=True,
        )

    def _take(self) -> str:
        line = self._again.pop() if self._again else next(self._lines)
        self.taken.append(line)
        return line

    def _next_doubled(self) -> str:
        line = self._take()
        return _PADDED_QUOTE[self._separator].sub('"', line) if '" ' in line else line

    def _next_backslashed(self) -> str:
        """Python would drop any backslash, so those that escape nothing are doubled."""
        line = self._take()
        opening = '"' if len(self.taken) > 1 else ""  # a row goes on only within quotes
        return _CELL[self._separator].sub(_keep_backslashes, opening + line)[len(opening) :]

    def _are_rows(self, cells: list[str]) -> bool:
        """Whether two stray quotes have joined whole rows into one cell."""
        return "\t" in "".join(cells) and len({line.count("\t") for line in self.taken}) == 1


class _Feed(Iterator[str]):
    """Unlike a generator, it goes on after its end, when lines have been given back."""

    def __init__(self, next_line: Callable[[], str]) -> None:
        self._next_line = next_line

    def __next__(self) -> str:
        return self._next_line()


def _keep_backslashes(cell: re.Match[str]) -> str:
    if not cell[1] and _ESCAPED_QUOTE not in cell[0]:
        return cell[0].replace("\\", "\\\\")
    text = cell[0].rstrip(" ") if cell[1] else cell[0]
    return _BACKSLASH.sub(lambda found: found[0] if found[1] else "\\\\", text)
