"""The row of totals that a spreadsheet may have under its items."""

import logging
import math
import re
from typing import Any

from connectors.files.header import Header
from connectors.files.rows import Rows
from connectors.messages.envelopes import Record

log = logging.getLogger(__name__)

_LABEL = re.compile(
    r"(grand |sub)?(total[es]?|sum|summe|gesamt|totaal|average|mean|all)( ?\(.*\))?:?", re.I
)


def without_totals(rows: Rows, header: Header) -> Rows:
    """Leaves out a last row whose label and numbers both say so. One sign alone gets a notice."""
    vector = header.coordinates or header.layout.vector
    sums, count = [0.0] * min(len(vector), 2), 0
    held, label, adds_up, empty = None, False, False, False
    for placed in rows:
        if held:
            yield held
        row, held = placed[1], None
        if isinstance(row, Record):
            cells = row.values.get("vector", ()) if header.coordinates else None
            cells = [row.values.get(name) for name in vector[:2]] if cells is None else cells[:2]
            numbers = list(map(_number, cells)) or [0.0] * len(sums)
            first = next((cell for cell in row.values.values() if cell is not None), None)
            names = (first, row.values.get(header.layout.id))
            label = any(isinstance(name, str) and _LABEL.fullmatch(name) for name in names)
            empty = all(cell is None for cell in cells) and any(vector)
            adds_up = any(sums) and (
                _close(numbers, sums) or (label and _close([n * count for n in numbers], sums))
            )
            if label or (adds_up and count > 2 and len(sums) > 1):
                held = placed
            sums, count = [a + b for a, b in zip(sums, numbers, strict=True)], count + 1
        if not held:
            yield placed
    if held and label and (adds_up or empty):
        log.warning("%s: leaving out the last row, which holds totals", held[0])
    elif held:
        log.warning("%s: the last row may hold totals, but is read as an item", held[0])
        yield held


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return 0.0


def _close(numbers: list[float], sums: list[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(numbers, sums, strict=True))
