"""Gives a file's rows of text their vectors."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from connectors.files.rows import Message, Rows, opened
from connectors.messages.envelopes import Record
from connectors.messages.event import BadEvent, Fields
from connectors.messages.texts import Text, take_text
from connectors.text.items import ItemEmbedder, PlacedText, Vectors

_ROWS = 256  # sorted by length together, so that a batch needs little padding


class _Row(NamedTuple):
    place: str
    record: Record | BadEvent
    text: Text | None


def embed_rows(rows: Rows, fields: Fields, embedder: Callable[[], ItemEmbedder]) -> Rows:
    """The model is asked for late, so that a mistyped column is reported before any download."""
    with_texts = _with_texts(rows, fields)
    while chunk := list(islice(with_texts, _ROWS)):
        texts = [PlacedText(row.place, row.text) for row in chunk if row.text]
        vectors = embedder().embed(texts) if texts else Vectors()
        for place, record, text in chunk:
            try:
                if text and isinstance(record, Record):
                    record.vector = vectors.of(text, fields)
            except BadEvent as error:
                record = error
            yield place, record


def _with_texts(rows: Rows, fields: Fields) -> Iterator[_Row]:
    for place, row in rows:
        text = None
        try:
            if isinstance(row, Message):
                row = opened(row)
            if isinstance(row, Record):
                text = take_text(row, fields)
        except BadEvent as error:
            row = error
        yield _Row(place, row, text)
