"""A table's header, in any format: which row it is, and what it makes of the rows below."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectors.files.cells import plain_vector
from connectors.files.rows import check_columns
from connectors.files.source import Source
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, Fields
from connectors.messages.records import fold, named
from connectors.messages.values import quote, to_number

log = logging.getLogger(__name__)

TITLE_ROWS = 30  # the header is one of the first so many

_FIGURES = re.compile(r"[-+.]*\d[-+.,;|\s\deE]*")  # numbers, however they are split
_UNNAMED_INDEX = ("column 1", "Unnamed: 0")  # the second, once pandas has read and saved it again
_READY = {str, float, int, bytes, np.ndarray}  # as a vector or a coordinate
_VECTORS = {"vector", "embedding"}

Rank = tuple[int, bool, int]


def wanted_names(fields: Fields) -> set[str]:
    return set(map(fold, named(fields))) | (set() if fields.vector or fields.text else _VECTORS)


def best_header(rows: list[list[str]], fields: Fields) -> tuple[Rank, int] | None:
    """Which of these rows is the header, and how well it does.

    It is the first to name the most of the wanted columns, and then the widest of those that are
    as wide as the row below; titles name few, and are narrow.
    """
    wanted = wanted_names(fields) | {"id", "op"}
    ranks = []
    for at, (cells, below) in enumerate(zip(rows, rows[1:] + rows[-1:], strict=True)):
        matches = len(wanted & {fold(cell) for cell in cells})
        numbered = at == 0 and numbered_columns(cells)
        if matches or numbered or not any(map(_FIGURES.fullmatch, cells)):
            fits = len(cells) == len(below) > 1
            ranks.append(((matches, fits, sum(map(bool, cells)) if matches or fits else 0), at))
    return max(ranks, key=lambda ranked: ranked[0], default=None)


def name_columns(cells: Sequence[str]) -> list[str]:
    return [name or f"column {number}" for number, name in enumerate(cells, 1)]


def numbered_columns(columns: Sequence[str]) -> list[str]:
    """The names that pandas or polars gives the columns of a matrix."""
    for prefix in ("", "column_"):
        found = [name for name in columns if name.removeprefix(prefix).isdecimal()]
        if len(found) > 1 and found == [f"{prefix}{n}" for n in range(len(found))]:
            return found
    return []


class Header:
    """Checked columns. `index` is the one that pandas' own notes call its index."""

    def __init__(
        self,
        source: Source,
        place: str,
        columns: list[str],
        fields: Fields,
        index: str | None = None,
    ) -> None:
        self.columns, folded = columns, set(map(fold, columns))
        has_vector = fields.vector or fields.text or folded & _VECTORS
        self.coordinates = [] if has_vector else numbered_columns(columns)
        names = [*columns, *(name for name in source.partition if name not in columns)]
        if self.coordinates:
            first, *_, last = map(quote, self.coordinates)
            log.warning("%s: taking the columns %s to %s as the vector", place, first, last)
            names.append("vector")
        self.layout = layout = check_columns(place, names, fields)
        self.vector = self.coordinates or [name for name in layout.vector if name]
        self._optional = [name for name in (layout.time, layout.score, layout.pool) if name]
        self._numbered = not fields.id and "id" not in map(fold, names)
        index = index or next((name for name in columns[:1] if name in _UNNAMED_INDEX), None)
        source.index = index if self._numbered and index in layout.unused else None

    def trim(self, values: dict[str, Any]) -> None:
        """A cell that is no data loses the spaces and line ends around it."""
        layout = self.layout
        for name in (layout.id, layout.op, *self._optional, *self.vector):
            if name and isinstance(cell := values.get(name), str):
                values[name] = cell.strip() or None

    def record(self, values: dict[str, Any], number: int) -> Record | BadEvent:
        for name in self._optional:
            if isinstance(value := values.get(name), float) and value != value:
                values[name] = None  # data frames write NaN for no value
        for name in self.vector:
            if type(values.get(name, 0.0)) not in _READY:
                values[name] = plain_vector(values[name])
        if self.coordinates:
            cells = {name: values.pop(name, None) for name in self.coordinates}
            try:
                if any(cell is not None for cell in cells.values()):  # a remove has none
                    values["vector"] = [to_number(c, "vector", name) for name, c in cells.items()]
            except BadEvent as error:
                return BadEvent("vector", f"column {error}")
        return Record(values, number=number if self._numbered else None, columns=True)
