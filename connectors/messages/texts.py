"""Finds the text in a record that is to be embedded, and makes room for its copy in the data."""

from bisect import bisect_left
from typing import Any, NamedTuple

from connectors.messages.debezium import is_placeholder
from connectors.messages.envelopes import Defaulted, Record
from connectors.messages.event import ID_ONLY, MAX_DATA_BYTES, MAX_NESTING, BadEvent, Fields
from connectors.messages.paths import better_paths, deeper_paths
from connectors.messages.records import Layout, data_of, layout_for, op_of
from connectors.messages.values import pack_data, quote

_SHORTEST_CUT = 1024  # characters; no id or other name is that long
_CUT_MARK = "…"


class Text(NamedTuple):
    whole: str  # as it came
    cut: bool  # the record's longest texts were cut, since its data was too large


def take_text(record: Record, fields: Fields) -> Text | None:
    """`None` for a record that needs no vector. The caller gives any other its `vector`."""
    layout = layout_for(record, fields)
    op = op_of(record, layout)
    if op in ID_ONLY:
        return None
    text = record.values[layout.text] if layout.text else None
    if text == "" and type(record.values) is Defaulted:
        text = None
    cut = _make_room(record, layout)
    if is_placeholder(text):
        record.vector = text
        return None
    if text is None and op == "update":
        return None
    if text is None:
        advice = deeper_paths("--text-field", fields.text or "", record.values)
        raise BadEvent("vector", f"no {fields.text} to embed{advice}")
    if not isinstance(text, str) or not text.strip():
        advice = better_paths("--text-field", layout.text or "", text, _as_text)
        raise BadEvent("vector", f"{fields.text} is {quote(text)}; expected text to embed{advice}")
    return Text(text, cut)


def _as_text(value: object) -> str | None:
    return value if isinstance(value, str) and value.strip() else None


def _make_room(record: Record, layout: Layout) -> bool:
    """Cuts all texts to the length at which the data fits. Tells whether it had to."""
    data = data_of(record, layout)
    if _fits(data) or not _fits(_shortened(data, _SHORTEST_CUT)):
        return False
    lengths = range(_SHORTEST_CUT, MAX_DATA_BYTES)
    too_long = bisect_left(lengths, True, key=lambda length: not _fits(_shortened(data, length)))
    record.values.update(_shortened(record.values, lengths[too_long - 1]))
    return True


def _fits(data: object) -> bool:
    try:
        pack_data(data)
    except BadEvent:
        return False
    return True


def _shortened(value: Any, longest: int, depth: int = MAX_NESTING) -> Any:
    if isinstance(value, str) and len(value) > longest:
        return value[:longest] + _CUT_MARK
    if isinstance(value, dict) and depth:
        return {name: _shortened(part, longest, depth - 1) for name, part in value.items()}
    if isinstance(value, list) and depth:
        return [_shortened(part, longest, depth - 1) for part in value]
    return value
