"""The row of totals that a spreadsheet may have under its items."""

import logging
import re
from collections.abc import Container
from math import isclose
from typing import Any

from connectors.files.header import Header
from connectors.files.rows import Rows
from connectors.messages.envelopes import Record

log = logging.getLogger(__name__)

_LABEL = re.compile(
    r"(grand |sub)?(total[es]?|sum|summe|gesamt|totaal|average|mean|all)( ?\(.*\))?:?", re.I
)


def without_totals(rows: Rows, header: Header, summing: Container[str] = ()) -> Rows:
    """Leaves out a last row whose label and numbers both say so. One sign alone gets a notice.

    `summing` has the places of rows whose formulas add up a column, which leaves no doubt.
    """
    # Two coordinates are proof enough.
    first, second = [*header.vector, None, None][:2]
    id_, sum_x, sum_y, count = header.layout.id, 0.0, 0.0, 0
    held, certain = None, False
    for place, row in rows:
        if held:
            yield held
        doubtful = certain = place in summing
        if isinstance(row, Record) and not row.values.get(header.layout.op):
            values = row.values
            cells = values.get(first), values.get(second)
            if header.coordinates:
                cells = values.get("vector", cells)[:2]
            x, y = _number(cells[0]), _number(cells[1])
            if _is_label(next(iter(values.values()), None)) or _is_label(values.get(id_)):
                is_empty = first is not None and cells[0] is None and cells[1] is None
                fits = any(_close(n * x, n * y, sum_x, sum_y) for n in (1, count))  # sum or mean
                doubtful, certain = True, certain or is_empty or fits
            elif second and count > 2 and _close(x, y, sum_x, sum_y):
                doubtful = True
            sum_x, sum_y, count = sum_x + x, sum_y + y, count + 1
        held = (place, row) if doubtful else None
        if not held:
            yield place, row
    if held and certain:
        log.warning("%s: leaving out the last row, which holds totals", held[0])
    elif held:
        log.warning("%s: the last row may hold totals, but is read as an item", held[0])
        yield held


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and _LABEL.fullmatch(cell) is not None


def _number(cell: Any) -> float:
    try:
        return float(cell or 0)
    except (TypeError, ValueError, OverflowError):
        return 0.0


def _close(x: float, y: float, sum_x: float, sum_y: float) -> bool:
    return isclose(x, sum_x, rel_tol=1e-3) and isclose(y, sum_y, rel_tol=1e-3) and bool(x or y)
