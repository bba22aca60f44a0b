"""Embeds a batch's texts before the batch takes its turn."""

import asyncio
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from connectors.kafka import Incoming
from connectors.kafka.texts import MessageTexts
from connectors.messages.event import Fields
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
        self._number = number
        self._shards = shards
        self._texts = MessageTexts(fields, model.embedder.dimension)

    async def prepare(self, messages: Iterable[Incoming], schemas: Schemas | None) -> None:
        texts = await asyncio.to_thread(self._own_texts, messages, schemas)
        self._texts.vectors = await self._model.embed(texts)

    def vector_of(self, text: Text) -> bytes:
        return self._texts.vector_of(text)

    def _own_texts(self, messages: Iterable[Incoming], schemas: Schemas | None) -> list[PlacedText]:
        """Those of the good messages whose ids belong to this shard."""
        found = self._texts.find(messages, schemas)
        homes = partitions_of([one.id for one in found], self._shards)
        return [one.text for one, home in zip(found, homes, strict=True) if home == self._number]
