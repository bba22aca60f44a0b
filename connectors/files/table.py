"""CSV and its kin, as people and spreadsheets save them."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from connectors.files.decimals import ambiguity, is_ambiguous, is_number, marks_in, respell
from connectors.files.header import TITLE_ROWS, Header, Rank, best_header, name_columns
from connectors.files.lines import UNDECODED, Lines, cut_short
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.files.totals import without_totals
from connectors.messages.envelopes import Record
from connectors.messages.event import (
    ID_ONLY,
    MAX_MESSAGE_BYTES,
    BadEvent,
    Cause,
    Fields,
    InputError,
)
from connectors.messages.values import quote
from connectors.messages.vectors import from_bits, is_bits

log = logging.getLogger(__name__)

_SEPARATORS = ",;\t|"
_SAMPLE_LINES = 1000  # looked at to find the header and the decimal mark
_DECLARED = re.compile(r'"?sep=(.)"?\n')  # Excel's note on the first line
_PADDED_QUOTE = {s: re.compile(rf'(?<!")" +(?=[{s}]|$)') for s in _SEPARATORS}
_BINARY = re.compile("[01]{2,}")
_REMOVAL = {"delete", *ID_ONLY}  # such a row needs no cells after its id
_NO_NUMBER = {"na", "n/a", "#n/a", "null", "none", "nan", "\\n"}
_BOOLEANS = {"true": "1", "false": "0"}


def read_table(source: Source, lines: Lines, fields: Fields) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_MESSAGE_BYTES))
    sample = lines.peek(_SAMPLE_LINES)
    separator, skipped, names = _find_header(sample, fields, lines.name)
    if UNDECODED.search("".join(names)):
        raise _unknown_encoding(f"{lines.name}:{skipped}")
    header = Header(source, f"{lines.name}:{skipped}", name_columns(names), fields)
    if len(names) == 1:  # nothing to separate, so a comma belongs to its cell
        separator = "\t"
    sampled = [
        (name, cell)
        for _, cells in _split(sample[skipped:], separator, 0)
        if isinstance(cells, list)
        for name, cell in zip(header.columns, cells, strict=False)
    ]
    lone = header.layout.vector[0] if len(header.layout.vector) == 1 else None
    vectors = [cell for name, cell in sampled if cell and name == lone]
    bits = _are_bits(vectors, fields.dimension, lines.name)
    numeric = _numeric_columns(header, [] if bits else vectors)
    marks = _decimal_marks(sampled, numeric, separator, lines.name)

    def to_row(cells: list[str], place: str, number: int) -> Record | BadEvent:
        values: dict[str, Any] = _values(cells, header.columns, names)
        try:
            _check_text(cells, lines, place)
            _check_width(cells, names, values.get(header.layout.op or ""))
            _read_numbers(values, numeric, marks)
        except BadEvent as error:
            return error
        row, cell = header.record(values, number), values.get(lone or "")
        # Alone, 10 or 10000000 could be either a number or bits; the column has told.
        if isinstance(row, Record) and isinstance(cell, str) and _BINARY.fullmatch(cell):
            row.vector = from_bits(cell) if bits else f"{cell}.0"
        return row

    def rows() -> Rows:
        split = _split(islice(cut_short(lines), skipped, None), separator, skipped)
        # Files that were joined with `cat` repeat the header.
        for number, (line, cells) in enumerate(row for row in split if row[1] != names):
            place = f"{lines.name}:{line}"
            yield place, cells if isinstance(cells, BadEvent) else to_row(cells, place, number)

    return without_totals(rows(), header)


def _split(
    lines: Iterable[str], separator: str, skipped: int
) -> Iterator[tuple[int, list[str] | BadEvent]]:
    """Rows that are not blank, each with the line that it starts on."""
    source, taken, again = iter(lines), list[str](), list[str]()

    def feed() -> Iterator[str]:
        while text := again.pop() if again else next(source, ""):
            taken.append(text)
            yield _PADDED_QUOTE[separator].sub('"', text) if '" ' in text else text

    line = skipped + 1
    while True:
        try:
            for cells in csv.reader(
                feed(), delimiter=separator, skipinitialspace=True, strict=True
            ):
                if len(taken) > 1 and separator == "\t" and _are_rows(taken, cells):
                    raise csv.Error
                cells = [cell.strip() for cell in cells]
                if any(cells):
                    yield line, cells
                line += len(taken)
                taken.clear()
            return
        except csv.Error as error:
            # An open quote swallows the lines after it: give those back, and lose only its own.
            first, *swallowed = taken
            again.extend(reversed(swallowed))
            taken.clear()
            if separator == "\t":  # many programs write tabs with no quoting at all
                yield line, [cell.strip() for cell in first.split("\t")]
            else:
                yield line, BadEvent("format", f"unbalanced quotes or an endless cell ({error})")
            line += 1


def _are_rows(lines: list[str], cells: list[str]) -> bool:
    """Whether two stray quotes have joined whole rows into one cell."""
    return "\t" in "".join(cells) and len({line.count("\t") for line in lines}) == 1


def _find_header(sample: list[str], fields: Fields, name: str) -> tuple[str, int, list[str]]:
    """The separator, the header's last line and its cells."""
    declared = _DECLARED.fullmatch(sample[0])
    best: tuple[Rank, str, int, list[str]] | None = None
    for separator in declared[1] if declared and declared[1] in _SEPARATORS else _SEPARATORS:
        split = islice(_split(sample, separator, 0), TITLE_ROWS)
        rows = [(line, cells) for line, cells in split if isinstance(cells, list)]
        found = best_header([cells for _, cells in rows], fields)
        if found and (best is None or found[0] > best[0]):
            line, cells = rows[found[1]]
            best = found[0], separator, line + sum(c.count("\n") for c in cells), cells
    if best is None:
        raise InputError(
            f"{name}: no header row; name the columns in a first line, and pass --vector-field"
        )
    return best[1:]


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


def _are_bits(cells: list[str], dimension: int | None, name: str) -> bool:
    """Whether a column holds fingerprints such as 01101000."""
    binary = [cell for cell in cells if _BINARY.fullmatch(cell)]
    if 2 * len(binary) <= len(cells) or not any(is_bits(cell, dimension) for cell in binary):
        return False
    if not dimension and not any(cell[0] == "0" for cell in binary):
        log.warning(
            "%s: taking %s as bits; --dimension 1 makes it a number", name, quote(binary[0])
        )
    return True


def _numeric_columns(header: Header, vectors: list[str]) -> dict[str, Cause]:
    layout = header.layout
    roles: list[tuple[str | None, Cause]] = [(layout.time, "time"), (layout.score, "score")]
    roles += [(name, "vector") for name in header.coordinates]
    # A lone column holds whole vectors, such as "48,116.3", unless most of its cells are numbers.
    if len(layout.vector) > 1 or 2 * sum(map(is_number, vectors)) > len(vectors):
        roles += [(name, "vector") for name in layout.vector]
    return {name: cause for name, cause in roles if name}


def _decimal_marks(
    sampled: list[tuple[str, str]], numeric: dict[str, Cause], separator: str, name: str
) -> set[str]:
    """What the numeric columns prove; failing that, what the other columns do."""
    cells = [cell for column, cell in sampled if column in numeric]
    marks = marks_in(cells) or marks_in(cell for _, cell in sampled)
    # Semicolons come from locales that write a thousand as 1.000.
    suspects = (cell for cell in cells if "," in cell or separator == ";")
    doubtful = next(filter(is_ambiguous, suspects), None)
    if doubtful and not marks:
        raise InputError(f"{name}: {ambiguity(doubtful)}")
    return marks


def _read_numbers(
    values: dict[str, str | None], numeric: dict[str, Cause], marks: set[str]
) -> None:
    for name, cause in numeric.items():
        if cell := values.get(name):
            word = cell.lower()
            cell = _BOOLEANS.get(word, cell) if cause == "vector" else cell
            values[name] = None if word in _NO_NUMBER else respell(cell, marks, cause)
