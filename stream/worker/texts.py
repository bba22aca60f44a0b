"""Embeds a batch's texts before the batch takes its turn."""

import asyncio
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from connectors.kafka import Incoming
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Fields
from connectors.messages.framing import Schemas
from connectors.messages.texts import Text
from connectors.partitioning import partitions_of
from connectors.text import Embedder
from connectors.text.items import ItemEmbedder, PlacedText, Vectors
from stream.worker import metrics

BATCH = 256  # messages of a shard; it commits every few seconds, so a stop wastes little


class WorkerModel:
    """A worker's one model. It takes one shard's batch after the other, on one core."""

    def __init__(self, name: str, fields: Fields) -> None:
        self.embedder = Embedder(name, threads=1)
        self._items = ItemEmbedder(self.embedder, fields)
        self._thread = ThreadPoolExecutor(1)

    async def embed(self, texts: list[PlacedText]) -> Vectors:
        if not texts:
            return Vectors()
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._embed, texts)

    def _embed(self, texts: list[PlacedText]) -> Vectors:
        before = self._items.count
        vectors = self._items.embed(texts)
        metrics.EMBEDDED.inc(self._items.count - before)
        return vectors


class ShardTexts:
    """The vectors for one shard's next step."""

    def __init__(self, model: WorkerModel, fields: Fields, number: int, shards: int) -> None:
        self._model = model
        self._fields = fields
        self._number = number
        self._shards = shards
        self._vectors = Vectors()
        # For a message that is only looked at, or forwarded. No item can have it.
        self._no_vector = np.full(model.embedder.dimension, np.nan, "<f4").tobytes()

    async def prepare(self, messages: Iterable[Incoming], schemas: Schemas | None) -> None:
        texts = await asyncio.to_thread(self._own_texts, messages, schemas)
        self._vectors = await self._model.embed(texts)

    def vector_of(self, text: Text) -> bytes:
        if text.whole not in self._vectors:
            return self._no_vector
        return self._vectors.of(text, self._fields)

    def _own_texts(self, messages: Iterable[Incoming], schemas: Schemas | None) -> list[PlacedText]:
        """Those of the good messages whose ids belong to this shard."""
        found: list[Text] = []

        def note(text: Text) -> bytes:
            found.append(text)
            return self._no_vector

        decoder = Decoder(self._fields, note)  # not the shard's, whose state is saved
        decoder.schemas = schemas
        ids = []
        texts = []
        for message in messages:
            found.clear()
            try:
                event = decoder.decode(
                    message.value, message.key, None, message.headers, message.topic
                )
            except BadEvent:
                continue  # the step refuses it
            if found:
                ids.append(event.id)
                texts.append(PlacedText(message.place, found[0]))
        homes = partitions_of(ids, self._shards)
        return [text for text, home in zip(texts, homes, strict=True) if home == self._number]
