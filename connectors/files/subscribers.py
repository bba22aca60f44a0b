"""Subscribers from a file: messages as on their topic, or a table with a row for each."""

import ast
import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from connectors.files.containers import sources_in
from connectors.files.formats import read_rows
from connectors.files.rows import Message, Rows, opened
from connectors.messages import exact, subscriber
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, Fields, InputError
from connectors.messages.records import fold
from connectors.messages.subscriber import Change
from connectors.messages.values import NUMBER, quote

# A table's reader asks for a column of vectors or of texts, and every row has an id.
_FIELDS = Fields(id="id", text="id")
_SAMPLE = 30  # rows
_SETTINGS = set(subscriber.FIELDS) - {"op", "id", "pool", "story"}
_VECTORS = {"vector", "embedding", "0", "column_0"}
_TERMS_COLUMN = re.compile(r"(follow|mute)[._: ]+(.+)")
_INDEX_COLUMN = re.compile(r"column 1|unnamed: 0|__index_level_0__")  # as pandas writes it
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,\d\d?")
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "nan", "<na>", "\\n"}


def read_subscribers(
    path: str, encoding: str | None = None, sheet: str | None = None
) -> Iterator[tuple[str, Change | BadEvent]]:
    """Each change, or why its row is none, with its place. `-` is standard input."""
    for place, row in _rows(path, encoding, sheet):
        try:
            if isinstance(row, Message):
                yield place, subscriber.decode(row.value, row.key)
            elif isinstance(row, Record):
                yield place, subscriber.to_change(_values(row, place))
            else:
                yield place, row
        except BadEvent as error:
            yield place, error


def holds_subscribers(path: str, encoding: str | None, sheet: str | None) -> bool:
    """Whether the first rows have a subscriber's settings, and no vector."""
    names: set[str] = set()
    logging.disable(logging.WARNING)  # whoever reads the file next gives its notices
    try:
        for _, row in islice(_rows(path, encoding, sheet), _SAMPLE):
            if not isinstance(row, BadEvent):
                record = opened(row) if isinstance(row, Message) else row
                columns = [fold(str(name)) for name in record.values]
                names.update(_field_of(name)[0] for name in columns)
                if record.vector is not None:
                    return False
    except (BadEvent, InputError):
        return False
    finally:
        logging.disable(logging.NOTSET)
    return bool(names & _SETTINGS) and not names & _VECTORS


def _rows(path: str, encoding: str | None, sheet: str | None) -> Rows:
    name = "stdin" if path == "-" else path
    try:
        for source in sources_in(path):
            yield from read_rows(source, _FIELDS, encoding, sheet)
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}; name the file's code page with --encoding") from None
    except InputError as error:  # these options are for events
        text = re.sub(r" for --\w+-field|, and pass --vector-field", "", str(error))
        raise InputError(text) from None


def _values(record: Record, place: str) -> dict[str, Any]:
    if not record.columns:
        return record.values
    values: dict[str, Any] = {}
    for column, cell in record.values.items():
        if _INDEX_COLUMN.fullmatch(fold(column)):
            continue
        name, field = _field_of(fold(column))
        try:
            subscriber.check_field(name)
        except BadEvent as error:  # every row would have it
            raise InputError(f"{place.rpartition(':')[0] or place}: {error}") from None
        value = _cell(cell, name, field)
        if value is not None:
            values[name] = _joined(values.get(name), {field: value} if field else value, name)
    return values


def _field_of(column: str) -> tuple[str, str]:
    """The subscriber's field; and for `follow.category`, the items' field too."""
    if found := _TERMS_COLUMN.fullmatch(column):
        return found[1], found[2]
    return re.sub("[ -]", "_", column), ""


def _joined(earlier: object, value: object, name: str) -> object:
    if earlier is None:
        return value
    if isinstance(earlier, dict) and isinstance(value, dict) and not earlier.keys() & value.keys():
        return earlier | value
    raise BadEvent("format", f"two columns give {name}")


def _cell(cell: Any, name: str, field: str) -> Any:
    if isinstance(cell, np.ndarray):
        return cell.tolist()
    if not isinstance(cell, str):
        return None if cell != cell else cell  # data frames write NaN for no value
    if name in ("follow", "mute", "like"):
        return _listed(cell, name, field)
    if name not in ("id", "story", "pool") and cell.lower() in _NO_VALUE:
        return None
    if name in ("within", "min_heat", "per_day") and _DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    return cell or None


def _listed(cell: str, name: str, field: str) -> object:
    """JSON, a list or map as Python prints it, or values with `|` or `;` between them."""
    if cell.startswith(("[", "{")):
        return _literal(cell, name)
    numbers = re.split(r"[\s,;]+", cell)
    if name == "like" and len(numbers) > 1 and all(map(NUMBER.fullmatch, numbers)):
        if ";" in cell or ("," in cell and " " in cell.replace(", ", "")):
            raise BadEvent("vector", f"like is {quote(cell)}; write a vector as [0.5, 1.5]")
        return [list(map(float, numbers))]
    if name != "like" and not field:
        example = f'name the column {name}.category, or write {{"category": ["b", "t"]}}'
        raise BadEvent("format", f"{name} is {quote(cell)}, which names no field; {example}")
    if name != "like" and "," in cell:
        choice = 'write several as b|t, and one with a comma as ["Washington, D.C."]'
        raise BadEvent("format", f"{name}.{field} is {quote(cell)}: one value or several? {choice}")
    return [value.strip() for value in re.split("[|;\n]", cell) if value.strip()] or None


def _literal(cell: str, name: str) -> object:
    try:
        return exact.loads(cell.encode(errors="replace"))
    except ValueError:
        pass
    # Python would join the neighbours in numpy's ['b' 't'].
    if not re.search(r"""['"]\s+['"]""", cell):
        try:
            return ast.literal_eval(cell)
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            pass
    raise BadEvent("format", f"{name} is {quote(cell)}, which is not JSON")
