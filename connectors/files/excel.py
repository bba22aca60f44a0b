"""One sheet of an `.xlsx` workbook, read a row at a time."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any
from zipfile import ZipFile

from connectors.extras import missing_extra
from connectors.files.cells import plain
from connectors.files.header import TITLE_ROWS, Header, best_header, name_columns
from connectors.files.rows import Rows, list_names
from connectors.files.source import Source, unreadable
from connectors.files.text_numbers import SAMPLE_ROWS, TextNumbers
from connectors.files.totals import without_totals
from connectors.messages.dates import iso_seconds, open_readings
from connectors.messages.event import BadEvent, Fields, InputError
from connectors.messages.records import find
from connectors.messages.values import quote

log = logging.getLogger(__name__)

MAX_HELD_BYTES = 128 << 20  # of the parts that are no sheets, such as the shared text
MAX_XML_RATIO = 200  # less than for other files, since XML is slow to parse
MAX_ROWS = 1 << 20  # Excel's own limit

_BLANKS = " \t\u00a0\u202f\u3000"  # around a cell, as in a CSV
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_SUMS = re.compile(  # of a table's column, or of the cell's own
    rb'r="([A-Z]+)(\d{1,7})"[^<>]{0,40}><f>'
    rb"(?:SUBTOTAL\(\d+,\w*\[|(?:SUBTOTAL\(\d+,|SUM\(|AVERAGE\()\1\d+:\1\d)"
)
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")

Merged = dict[int, dict[int, int]]  # a cell's last row, by its first row and its column
Line = tuple[int, list[Any]]


def read_workbook(source: Source, archive: ZipFile, fields: Fields, name: str | None) -> Rows:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(source.name, "reading Excel", "excel") from None
    _check_size(archive, source.name)
    warnings.filterwarnings("ignore", module="openpyxl")  # on styles and such, which we do not read
    with unreadable(source.name, "workbook"):
        book = openpyxl.load_workbook(source.file, read_only=True, data_only=True, keep_links=False)
        if sheet := _choose(book.worksheets, fields, name, source.name):
            yield from _rows(sheet, source, archive, fields)


def _check_size(archive: ZipFile, place: str) -> None:
    parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    if any(part.file_size > max(1 << 20, MAX_XML_RATIO * part.compress_size) for part in parts):
        raise InputError(f"{place}: a part expands over {MAX_XML_RATIO} times; save it as CSV")
    if (
        sum(part.file_size for part in parts if "/worksheets/" not in part.filename)
        > MAX_HELD_BYTES
    ):
        raise InputError(f"{place}: its text has over {MAX_HELD_BYTES >> 20} MiB; save it as CSV")


def _choose(sheets: list[Any], fields: Fields, name: str | None, place: str) -> Any:
    """The named sheet, or else the first that names the most of the wanted columns."""
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        if (title := find(name, titles)) is None:
            raise InputError(f"{place}: no sheet {name!r}; the sheets are: {list_names(titles)}")
        return sheets[titles.index(title)]
    ranks = {}
    for sheet in sheets:
        if top := _texts(list(islice(_lines(sheet, {}), TITLE_ROWS))):
            found = best_header(top, fields)
            ranks[sheet] = sheet.sheet_state == "visible", found[0][0] if found else -1
    chosen = max(ranks, key=ranks.__getitem__, default=None)
    if chosen and len(ranks) > 1:
        others = list_names([sheet.title for sheet in ranks if sheet is not chosen])
        log.warning("%s: reading the sheet %r, not %s; see --sheet", place, chosen.title, others)
    return chosen


def _rows(sheet: Any, source: Source, archive: ZipFile, fields: Fields) -> Rows:
    merged, summing = _survey(archive, sheet._worksheet_path, source.name)
    lines = _lines(sheet, merged)
    sample = list(islice(lines, SAMPLE_ROWS))
    top = sample[:TITLE_ROWS]
    if not top:
        return iter(())
    if not (found := best_header(_texts(top), fields)):
        raise InputError(f"{source.name}: no header row; name the columns in a first row")
    (line, heading), names = top[found[1]], _texts(top)[found[1]]
    header = Header(source, f"{source.name}:{line}", name_columns(names), fields)
    sample = sample[found[1] + 1 :]
    numbers = TextNumbers(source.name, header, (cells for _, cells in sample), fields.dimension)
    _check_dates(sample, header, source.name)

    def rows() -> Rows:
        below = (row for row in chain(sample, lines) if row[1] != heading)
        for number, (line, cells) in enumerate(below):
            place, spare = f"{source.name}:{line}", len(names) - len(cells)
            if spare < 0:
                yield place, BadEvent("format", f"{quote(cells[-1])} stands under no column name")
                continue
            named = zip(header.columns, names, cells + [None] * spare, strict=True)
            values = {column: cell for column, name, cell in named if name or cell is not None}
            header.trim(values)
            yield place, numbers.record(values, number)

    return without_totals(rows(), header, summing)


def _check_dates(sample: list[Line], header: Header, place: str) -> None:
    """A spreadsheet of another country makes dates of the days up to 12, and leaves the rest."""
    if header.layout.time not in header.columns:
        return
    at = header.columns.index(header.layout.time)
    times = [cell for _, cells in sample for cell in cells[at : at + 1] if isinstance(cell, str)]
    text = next(filter(open_readings, times), None)
    if text and any(map(iso_seconds, times)):
        log.warning(
            "%s: some times are dates and others text, such as %s; the spreadsheet may have "
            "swapped day and month in the dates",
            *(place, quote(text)),
        )


def _lines(sheet: Any, merged: Merged) -> Iterator[Line]:
    """Rows that are not blank, with their numbers, up to their last cell that is not empty."""
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
    spans: dict[int, tuple[int, Any]] = {}  # by column: the last row, and the value
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MAX_ROWS:
            raise ValueError(f"it has over {MAX_ROWS} rows")
        read = (unescape(cell).strip(_BLANKS) if isinstance(cell, str) else cell for cell in row)
        cells = {at: cell for at, cell in enumerate(read) if cell is not None and cell != ""}
        if not cells:
            continue
        spans |= {at: (last, cells.get(at)) for at, last in merged.get(line, {}).items()}
        cells |= {at: cell for at, (last, cell) in spans.items() if line <= last}
        found = (cells.get(at) for at in range(max(cells) + 1))
        yield line, list(map(plain, found))


def _texts(lines: list[Line]) -> list[list[str]]:
    return [["" if cell is None else str(cell).strip() for cell in cells] for _, cells in lines]


def _survey(archive: ZipFile, path: str, place: str) -> tuple[Merged, set[str]]:
    """The cells that span rows, as pandas makes of equal labels, and the rows that sum a column.

    openpyxl tells of these, and of formulas with no result, only if it holds the whole sheet.
    """
    from openpyxl.utils import column_index_from_string

    merged: Merged = defaultdict(dict)
    summing, block, uncalculated = set[str](), b"", False
    with archive.open(path) as sheet:
        while chunk := sheet.read(1 << 20):
            block = block[-128:] + chunk
            uncalculated = uncalculated or bool(_NO_RESULT.search(block))
            summing.update(f"{place}:{int(line)}" for _, line in _SUMS.findall(block))
            for column, first, last in _MERGED.findall(block):
                merged[int(first)][column_index_from_string(column.decode()) - 1] = int(last)
    if uncalculated:
        log.warning("%s: formulas with no stored result count as empty; save it in Excel", place)
    return merged, summing
