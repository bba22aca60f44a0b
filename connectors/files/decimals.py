"""Numbers in a table's cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from connectors.messages.event import BadEvent, Cause
from connectors.messages.values import NUMBER, quote

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: about one, or about a thousand
_SPELLED = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other} '’\u00a0\u202f]\d{{3}})+)"  # noqa: RUF001
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_GROUPING = re.compile(r"[^\d.,eE+-]")


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {
        mark
        for cell in cells
        for mark, spelled in _SPELLED.items()
        if mark in cell and len(cell) > 1 and spelled.fullmatch(cell) and not is_ambiguous(cell)
    }


def is_number(cell: str) -> bool:
    return any(spelled.fullmatch(cell) for spelled in _SPELLED.values())


def is_ambiguous(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def ambiguity(cell: str) -> str:
    return (
        f"{quote(cell)} may have decimals or thousands, and the other numbers do not tell; "
        "save the file with commas between cells, decimal points and no thousands separators"
    )


def respell(cell: str, marks: set[str], cause: Cause) -> str:
    """The number as programs write it, given the file's marks. Other text comes back unchanged."""
    cell = cell.replace("\u2212", "-")
    if "," not in marks and NUMBER.fullmatch(cell):
        return cell
    if either := _EITHER.fullmatch(cell):
        if (marks or {"."}) == {either[1]}:
            return cell.replace(",", ".")
        # A score may well count thousands; in a coordinate, a slip of the hand is as likely.
        if len(marks) == 1 and cause != "vector":
            return cell.replace(either[1], "")
        raise BadEvent(cause, ambiguity(cell))
    for mark, other in (".,", ",."):
        if _SPELLED[mark].fullmatch(cell):
            return _GROUPING.sub("", cell).replace(other, "").replace(mark, ".")
    return cell
