"""The row of totals that a spreadsheet may have under its items."""

import logging
import math
import re
from collections.abc import Container
from operator import add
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
    vector = header.vector
    sums, count = [0.0] * len(vector[:2]), 0  # two coordinates are proof enough
    held, certain = None, False
    for place, row in rows:
        if held:
            yield held
        held, certain = None, place in summing
        doubtful = certain
        if isinstance(row, Record):
            values = row.values
            cells = [values.get(name) for name in vector[:2]]
            cells = values.get("vector", cells)[:2] if header.coordinates else cells
            numbers = list(map(_number, cells))
            adds_up = any(sums) and _close(numbers, sums)
            if _is_labelled(values, header.layout.id):
                is_mean = any(sums) and _close([number * count for number in numbers], sums)
                is_empty = bool(cells) and all(cell is None for cell in cells)
                doubtful, certain = True, certain or adds_up or is_mean or is_empty
            doubtful = doubtful or (adds_up and count > 2 and len(sums) > 1)
            sums, count = list(map(add, sums, numbers)), count + 1
        if doubtful:
            held = place, row
        else:
            yield place, row
    if held and certain:
        log.warning("%s: leaving out the last row, which holds totals", held[0])
    elif held:
        log.warning("%s: the last row may hold totals, but is read as an item", held[0])
        yield held


def _is_labelled(values: dict[Any, Any], id_: str | None) -> bool:
    first = next(filter(None, values.values()), None)
    return any(
        isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in (first, values.get(id_))
    )


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return 0.0


def _close(numbers: list[float], sums: list[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(numbers, sums, strict=True))
