"""Numbers in a table's text cells, read by what their columns show."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

from connectors.files.decimals import ambiguity, is_ambiguous, is_number, marks_in, respell
from connectors.files.header import Header
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, Cause, InputError
from connectors.messages.values import quote
from connectors.messages.vectors import from_bits, is_bits

log = logging.getLogger(__name__)

SAMPLE_ROWS = 1000  # looked at to find the decimal mark

_BINARY = re.compile("[01]{2,}")
_NO_NUMBER = {"na", "n/a", "#n/a", "null", "none", "nan", "\\n"}
_BOOLEANS = {"true": "1", "false": "0"}


class TextNumbers:
    """`sample` has the cells of the first rows. Those that are no text are left as they are."""

    def __init__(
        self,
        name: str,
        header: Header,
        sample: Iterable[Sequence[object]],
        dimension: int | None,
        separator: str = ",",
    ) -> None:
        self._header = header
        named = [pair for cells in sample for pair in zip(header.columns, cells, strict=False)]
        texts = [(column, cell) for column, cell in named if isinstance(cell, str)]
        self._lone = header.layout.vector[0] if len(header.layout.vector) == 1 else None
        vectors = [str(cell) for column, cell in named if cell and column == self._lone]
        self._bits = _are_bits(vectors, dimension, name)
        self._numeric = _numeric_columns(header, [] if self._bits else vectors)
        self._marks = _decimal_marks(texts, self._numeric, separator, name)

    def record(self, values: dict[str, Any], number: int) -> Record | BadEvent:
        try:
            _read_numbers(values, self._numeric, self._marks)
        except BadEvent as error:
            return error
        row = self._header.record(values, number)
        cell = values.get(self._lone or "")
        # Alone, 10 or 10000000 could be either a number or bits; the column has told.
        if isinstance(row, Record) and isinstance(cell, str) and _BINARY.fullmatch(cell):
            row.vector = from_bits(cell) if self._bits else f"{cell}.0"
        return row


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


def _read_numbers(values: dict[str, Any], numeric: dict[str, Cause], marks: set[str]) -> None:
    for name, cause in numeric.items():
        if isinstance(cell := values.get(name), str):
            word = cell.lower()
            cell = _BOOLEANS.get(word, cell) if cause == "vector" else cell
            values[name] = None if word in _NO_NUMBER else respell(cell, marks, cause)
