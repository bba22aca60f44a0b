"""The texts in a batch of messages. They are found first, so that they can be embedded together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from connectors.kafka.records import Incoming
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Fields
from connectors.messages.framing import Schemas
from connectors.messages.texts import Text
from connectors.text.items import PlacedText, Vectors


class ItemText(NamedTuple):
    id: str
    text: PlacedText


class MessageTexts:
    """Embed what `find` gives, and set `vectors`. A `Decoder` then takes them from `vector_of`."""

    def __init__(self, fields: Fields, dimension: int) -> None:
        self.vectors = Vectors()
        self._fields = fields
        # For a message that is only looked at, or forwarded. No item can have it.
        self._no_vector = np.full(dimension, np.nan, "<f4").tobytes()

    def find(self, messages: Iterable[Incoming], schemas: Schemas | None) -> list[ItemText]:
        """Those of the good messages."""
        found: list[Text] = []

        def note(text: Text) -> bytes:
            found.append(text)
            return self._no_vector

        decoder = Decoder(self._fields, note)  # not the caller's, which has a state
        decoder.schemas = schemas
        texts = []
        for message in messages:
            found.clear()
            try:
                event = decoder.decode(
                    message.value, message.key, None, message.headers, message.topic
                )
            except BadEvent:
                continue  # the caller's decoder refuses it too
            if found:
                texts.append(ItemText(event.id, PlacedText(message.place, found[0])))
        return texts

    def vector_of(self, text: Text) -> bytes:
        if text.whole not in self.vectors:
            return self._no_vector
        return self.vectors.of(text, self._fields)
