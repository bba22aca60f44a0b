"""The typed cells of Parquet, Arrow, Avro, Excel and numpy, as values that msgpack can hold."""

from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID


def plain(cell: Any) -> Any:
    if cell is None or type(cell) in (str, int, float):
        return cell
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, Decimal):
        return f"{cell:f}"  # text keeps every digit
    if isinstance(cell, UUID | timedelta):
        return str(cell)
    if isinstance(cell, list | tuple):
        return [plain(part) for part in cell]
    if isinstance(cell, dict):
        return {name: plain(part) for name, part in cell.items()}
    return cell


def plain_vector(cell: Any) -> Any:
    """A column of booleans, or of lists of them, holds coordinates too."""
    if isinstance(cell, list):
        return list(map(plain_vector, cell)) if cell and isinstance(cell[0], bool) else cell
    return int(cell) if isinstance(cell, bool) else plain(cell)
