"""A whole table as one JSON object, in the orientations of pandas' `to_json`."""

import logging
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from connectors.files.header import Header, numbered_columns, wanted_names
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.messages.event import BadEvent, Fields
from connectors.messages.records import fold, named

log = logging.getLogger(__name__)

_OPENS = re.compile(r'\s*\{\s*(?:"(?:[^"\\]|\\.)*"\s*:\s*[\[{]|"name":[^,]*,"index":\[)')


class Frame(NamedTuple):
    columns: list[Any]
    rows: Iterable[Any]  # each a list, or a map by column
    labels: Iterable[Any] = ()
    key: str | None = None  # a column, where the index is one


def frame_in(whole: dict[str, Any], text: str, fields: Fields, name: str) -> Frame | None:
    """`None` for a message. `text` is the object as it was written."""
    if not _OPENS.match(text):
        return None
    data, schema, labels = whole.get("data"), whole.get("schema"), whole.get("index", [])
    if isinstance(data, list) and isinstance(labels, list):
        if whole.keys() <= {"columns", "index", "data"} and isinstance(whole.get("columns"), list):
            return Frame(whole["columns"], data, labels)
        if whole.keys() == {"name", "index", "data"}:  # a Series
            return Frame([whole["name"] or "vector"], ([cell] for cell in data), labels)
        if whole.keys() == {"schema", "data"} and isinstance(schema, dict):
            return _with_schema(schema, data)
    parts, wanted = list(whole.values()), wanted_names(fields)
    outer = bool(wanted & set(map(fold, whole)))
    if all(isinstance(part, list) for part in parts) and len(set(map(len, parts))) == 1:
        if not outer:
            are_vectors = parts[1:] and not any(isinstance(c, dict) for p in parts for c in p[:1])
            return Frame(["vector"], ([part] for part in parts), whole) if are_vectors else None
        is_message = len(parts) == 1 and not any(isinstance(cell, list) for cell in parts[0])
        return None if is_message else Frame(list(whole), map(list, zip(*parts, strict=True)))
    if not all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
        return None
    inner = list(parts[0])
    paths = (field.split(".") for field in named(fields))
    if any(path[1:] and path[0] in whole and path[1] in parts[0] for path in paths):
        return None  # one message, with nested fields
    if not outer and wanted & set(map(fold, inner)):
        return Frame(inner, parts, whole)
    if not outer and numbered_columns(inner) and numbered_columns(list(whole)):
        log.warning("%s: taking the outer keys as columns; orient='split' would tell", name)
    return Frame(list(whole), ([part[label] for part in parts] for label in inner), inner)


def _with_schema(schema: dict[str, Any], data: list[Any]) -> Frame | None:
    try:
        columns = [str(field["name"]) for field in schema["fields"]]
        keys = [field for field in schema["fields"] if [field["name"]] == schema.get("primaryKey")]
        index = next((key["name"] for key in keys if key["type"] in ("integer", "string")), None)
    except (KeyError, TypeError):
        return None
    if index != "index" or not all(isinstance(row, dict) for row in data):
        return Frame(columns, data, key=index)
    columns.remove("index")
    return Frame(columns, data, [row.pop("index", None) for row in data])


def frame_rows(frame: Frame, source: Source, fields: Fields) -> Rows:
    columns, labels = list(map(str, frame.columns)), list(frame.labels)
    plain = all(str(label) == str(number) for number, label in enumerate(labels))
    index = "level_0" if "index" in columns else "index"  # as `reset_index` names it
    extra = [index] if labels and (not plain or index in named(fields)) else []
    header = Header(source, source.name, extra + columns, fields, index if extra else frame.key)
    for number, row in enumerate(frame.rows):
        place = f"{source.name}:row {number}"
        if isinstance(row, list) and len(row) == len(columns):
            row = dict(zip(columns, row, strict=True))
        if isinstance(row, dict):
            label = dict(zip(extra, labels[number : number + 1], strict=False))
            yield place, header.record(label | row, number)
        else:
            yield place, BadEvent("format", f"the row is no list of {len(columns)} cells")
