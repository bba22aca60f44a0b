"""Gives a file's rows of text their vectors."""

from collections.abc import Callable, Iterator
from itertools import islice

from connectors.files.rows import Message, Rows, opened
from connectors.messages.debezium import is_placeholder
from connectors.messages.envelopes import Record
from connectors.messages.event import ID_ONLY, BadEvent, Fields
from connectors.messages.records import layout_for, op_of
from connectors.messages.values import quote
from connectors.text import Embedder

_ROWS = 256  # sorted by length together, so that a batch needs little padding


def embed_rows(rows: Rows, fields: Fields, embedder: Callable[[], Embedder]) -> Rows:
    """The model is asked for late, so that a mistyped column is reported before any download."""
    with_texts = _with_texts(rows, fields)
    while chunk := list(islice(with_texts, _ROWS)):
        texts = [(row, text) for _, row, text in chunk if text and isinstance(row, Record)]
        if texts:
            vectors = embedder().embed([text for _, text in texts])
            for (row, _), vector in zip(texts, vectors, strict=True):
                row.vector = vector.tobytes()
        yield from ((place, row) for place, row, _ in chunk)


def _with_texts(rows: Rows, fields: Fields) -> Iterator[tuple[str, Record | BadEvent, str]]:
    for place, row in rows:
        text = ""
        try:
            if isinstance(row, Message):
                row = opened(row)
            if isinstance(row, Record):
                text = _text(row, fields)
        except BadEvent as error:
            row = error
        yield place, row, text


def _text(record: Record, fields: Fields) -> str:
    """The text to embed; empty for a record that needs no vector."""
    layout = layout_for(record, fields)
    op = op_of(record, layout)
    text = record.values[layout.text] if layout.text else None
    if op in ID_ONLY or (op == "update" and text is None):
        return ""
    if is_placeholder(text):
        record.vector = text
        return ""
    if text is None:
        raise BadEvent("vector", f"no {fields.text} to embed")
    if not isinstance(text, str) or not text.strip():
        raise BadEvent("vector", f"{fields.text} is {quote(text)}; expected text to embed")
    return text
