"""CSV and its kin, as people and spreadsheets save them."""

import csv
import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from connectors.files.header import TITLE_ROWS, Header, Rank, best_header, name_columns
from connectors.files.lines import UNDECODED, Lines, cut_short
from connectors.files.quoting import SEPARATORS, Split, is_backslashed, split_rows
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.files.text_numbers import SAMPLE_ROWS, TextNumbers
from connectors.files.totals import without_totals
from connectors.messages.envelopes import Record
from connectors.messages.event import ID_ONLY, MAX_MESSAGE_BYTES, BadEvent, Fields, InputError

log = logging.getLogger(__name__)

_DECLARED = re.compile(r'"?sep=(.)"?[\r\n]+')  # Excel's note on the first line
_REMOVAL = {"delete", *ID_ONLY}  # such a row needs no cells after its id


class _Heading(NamedTuple):
    rank: Rank
    separator: str
    line: int  # its last
    cells: list[str]


def read_table(source: Source, lines: Lines, fields: Fields) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_MESSAGE_BYTES))
    sample = lines.peek_as_written(SAMPLE_ROWS)
    _, separator, skipped, heading = _find_header(sample, fields, lines.name)
    names = [cell.strip() for cell in heading]
    if UNDECODED.search("".join(names)):
        raise _unknown_encoding(f"{lines.name}:{skipped}")
    header = Header(source, f"{lines.name}:{skipped}", name_columns(names), fields)
    if len(names) == 1:  # nothing to separate, so a comma belongs to its cell
        separator = "\t"
    backslashed = is_backslashed(sample[skipped:], separator, len(names))
    first = split_rows(sample[skipped:], separator, backslashed=backslashed)
    sampled = (row.cells for row in first if isinstance(row.cells, list))
    numbers = TextNumbers(lines.name, header, sampled, fields.dimension, separator)

    def to_row(row: Split, place: str, number: int) -> Record | BadEvent:
        if isinstance(cells := row.cells, BadEvent):
            return cells
        values: dict[str, Any] = _values(cells, header.columns, names)
        if row.last > row.first:
            header.trim(values)
        try:
            _check_text(cells, lines, place)
            _check_width(cells, names, values.get(header.layout.op or ""))
        except BadEvent as error:
            return error
        return numbers.record(values, number)

    def rows() -> Rows:
        body = islice(cut_short(lines.as_written()), skipped, None)
        split = split_rows(body, separator, skipped + 1, backslashed, len(names))
        # Files that were joined with `cat` repeat the header.
        below = (
            row for row in _tell_of_change(split, lines.name, backslashed) if row.cells != heading
        )
        for number, row in enumerate(below):
            place = f"{lines.name}:{row.first}"
            yield place, to_row(row, place, number)

    return without_totals(rows(), header)


def _tell_of_change(rows: Iterator[Split], name: str, backslashed: bool) -> Iterator[Split]:
    for row in rows:
        if row.backslashed != backslashed:
            way = "escapes a quote" if row.backslashed else "is an ordinary character"
            log.warning("%s:%d: in this row a backslash %s, unlike before", name, row.first, way)
            yield row
            break
        yield row
    yield from rows


def _find_header(sample: list[str], fields: Fields, name: str) -> _Heading:
    declared = _DECLARED.fullmatch(sample[0])
    headings = []
    for separator in declared[1] if declared and declared[1] in SEPARATORS else SEPARATORS:
        split = islice(split_rows(sample, separator), TITLE_ROWS)
        rows = [(row.last, row.cells) for row in split if isinstance(row.cells, list)]
        if found := best_header([cells for _, cells in rows], fields):
            rank, at = found
            headings.append(_Heading(rank, separator, *rows[at]))
    if not headings:
        raise InputError(
            f"{name}: no header row; name the columns in a first line, and pass --vector-field"
        )
    return max(headings, key=lambda heading: heading.rank)


def _check_text(cells: list[str], lines: Lines, place: str) -> None:
    text = "".join(cells)
    if text.isascii() or not UNDECODED.search(text):
        return
    if lines.encoding:
        raise BadEvent("format", f"the row is not {lines.encoding} text; see --encoding")
    raise _unknown_encoding(place)


def _unknown_encoding(place: str) -> InputError:
    return InputError(
        f"{place}: the text is neither UTF-8 nor Western European; "
        "name its code page, as in --encoding cp1251"
    )


def _check_width(cells: list[str], header: list[str], op: str | None) -> None:
    # A row of another width has lost or gained a separator, so its cells may have shifted.
    short = any(header[len(cells) :]) and (op or "").lower() not in _REMOVAL
    if short or any(cells[len(header) :]):
        raise BadEvent("format", f"the row has {len(cells)} cells and the header {len(header)}")


def _values(cells: list[str], columns: list[str], header: list[str]) -> dict[str, str | None]:
    # A separator at the end of each line makes a column with neither name nor values.
    named_cells = zip(columns, header, cells, strict=False)
    return {column: cell or None for column, name, cell in named_cells if name or cell}
