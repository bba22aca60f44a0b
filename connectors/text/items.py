"""Gives items their vectors, in files and in a worker alike, and tells of texts that fare badly."""

import logging
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

from connectors.messages.event import MAX_DATA_BYTES, BadEvent, Fields, InputError
from connectors.messages.texts import Text
from connectors.messages.values import quote
from connectors.text.embedder import Embedder
from connectors.text.markup import plain_text

_REMINDER = 3600.0  # seconds
_NEARBY = 200  # texts; so few between two that the model does not know make a notice

log = logging.getLogger(__name__)


class PlacedText(NamedTuple):
    place: str
    text: Text


class Vectors(dict[str, bytes | None]):
    """By the text as it came. One that is nothing but markup has none."""

    def of(self, text: Text, fields: Fields) -> bytes:
        vector = self[text.whole]
        if vector is None:
            shown = quote(text.whole)
            raise BadEvent("vector", f"{fields.text} is {shown}; it has markup, but no text")
        return vector


class ItemEmbedder:
    def __init__(self, embedder: Embedder, fields: Fields) -> None:
        if fields.dimension not in (None, embedder.dimension):
            raise InputError(
                f"model {embedder.model} gives vectors of dimension {embedder.dimension}, "
                f"but --dimension is {fields.dimension}"
            )
        self.embedder = embedder
        self.count = 0  # of the texts that it has embedded
        self._last_foreign = -math.inf  # the count at that text
        self._noticed: dict[str, float] = {}

    def embed(self, texts: Iterable[PlacedText]) -> Vectors:
        """Equal texts are embedded once."""
        vectors = Vectors()
        plain = {}
        for place, text in texts:
            if text.cut:
                cut = f"the data has over {MAX_DATA_BYTES} bytes, so its longest texts are cut"
                self._notice("cut", f"{place}: {cut}; the vector is from the text as it came")
            if text.whole in vectors:
                continue
            vectors[text.whole] = None
            words = plain_text(text.whole)
            if words.strip():
                plain[text.whole] = words
                self._check_vocabulary(place, words)
                self.count += 1
        rows = self.embedder.embed(list(plain.values()))
        vectors.update(zip(plain, (row.tobytes() for row in rows), strict=True))
        return vectors

    def _check_vocabulary(self, place: str, words: str) -> None:
        """One such text does little harm. Two get nearly the same vector."""
        if self.embedder.knows(words):
            return
        if self.count - self._last_foreign <= _NEARBY:
            self._notice(
                "foreign",
                f"{place}: model {self.embedder.model} knows few of the tokens in texts such as "
                f"{quote(words)}, so they all seem alike; name one for their language with --model",
            )
        self._last_foreign = self.count

    def _notice(self, kind: str, text: str) -> None:
        if time.monotonic() > self._noticed.get(kind, -math.inf) + _REMINDER:
            self._noticed[kind] = time.monotonic()
            log.warning("%s", text)
