"""Nothing but numbers, as `numpy.savetxt` writes them: with comments, and perhaps no header."""

import logging
import re

from connectors.files.header import TITLE_ROWS, Header, numbered_columns, wanted_names
from connectors.files.lines import Lines, cut_short
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, Fields
from connectors.messages.records import fold, named
from connectors.messages.values import NUMBER, to_number

log = logging.getLogger(__name__)

_CELL = re.compile(rf"{NUMBER.pattern}|-?nan|-?inf", re.ASCII)
_AS_SAVED = re.compile(r"-?\d\.\d{18}e[+-]\d\d")  # by default, integers too


def read_numbers(source: Source, lines: Lines, fields: Fields) -> Rows | None:
    """`None` for any other text, and for a table with an ordinary header."""
    sample = [line.strip() for line in lines.peek(TITLE_ROWS)]
    start = next((at for at, line in enumerate(sample) if line[:1] not in ("", "#")), None)
    if start is None:
        return None
    body = [line for line in sample[start:] if line[:1] not in ("", "#")]
    separator = next((mark for mark in ";,|" if mark in body[-1]), None)
    first, *rest = (_cells(line, separator) for line in body)
    comments = [line.lstrip("# ") for line in sample[:start] if line]
    names = _cells(comments[-1], separator) if comments else []
    if not all(map(_CELL.fullmatch, first)):
        spaced = not separator and "\t" not in body[0] and fold(body[0]) not in wanted_names(fields)
        if not rest or not (spaced or all(map(_AS_SAVED.fullmatch, rest[0]))):
            return None
        names, start, first = first, start + 1, rest[0]
        if not len(names) == len(first) > 1 or not all(map(_CELL.fullmatch, first)):
            return None
    elif numbered_columns(first) and not all(c.lstrip("-").isdigit() for r in rest for c in r):
        return None  # the header that pandas gives a matrix
    roles = wanted_names(fields) | {"id", "ts", "score", "pool"}
    if len(names) == len(first) and roles & set(map(fold, names)):
        header = Header(source, f"{lines.name}:{start}", names, fields)
        return _rows(lines, start, separator, len(first), header)
    if named(fields) or 2 * sum(all(map(_CELL.fullmatch, cells)) for cells in rest) < len(rest):
        return None
    log.warning(
        "%s: taking each line from line %d on as a vector of %d numbers, and its number as its id",
        *(lines.name, start + 1, len(first)),
    )
    return _rows(lines, start, separator, len(first), None)


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip() for cell in line.split(separator)]


def _rows(
    lines: Lines, start: int, separator: str | None, width: int, header: Header | None
) -> Rows:
    stripped = ((at, line.strip()) for at, line in enumerate(cut_short(lines), 1) if at > start)
    body = ((at, line) for at, line in stripped if line[:1] not in ("", "#"))
    for number, (at, line) in enumerate(body):
        row: Record | BadEvent
        try:
            if len(cells := _cells(line, separator)) != width:
                raise BadEvent("format", f"the row has {len(cells)} cells and the first {width}")
            if header:
                values = dict(zip(header.columns, map(_value, cells), strict=True))
                row = header.record(values, number)
            else:
                vector = [to_number(cell, "vector", "a cell") for cell in cells]
                row = Record({}, vector=vector, number=number)
        except BadEvent as error:
            row = error
        yield f"{lines.name}:{at}", row


def _value(cell: str) -> str | float | None:
    """Digits stay as typed, as in a CSV. An id such as 7.0e+00 must be a number to be 7."""
    return float(cell) if _CELL.fullmatch(cell) and not cell.isdigit() else cell or None
