"""Turns the texts that subscribers like into vectors."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from connectors.messages.event import BadEvent
from connectors.messages.subscriber import Change, Subscriber
from connectors.messages.values import quote
from connectors.text.embedder import Embedder

Place = TypeVar("Place")

_BATCH = 1024  # subscribers, whose equal texts are embedded once


def embed_likes(
    changes: Iterable[tuple[Place, Change | BadEvent]], embedder: Embedder
) -> Iterator[tuple[Place, Change | BadEvent]]:
    changes = iter(changes)
    while batch := list(islice(changes, _BATCH)):
        likes = (like for _, one in batch if isinstance(one, Subscriber) for like in one.like)
        texts = sorted({like for like in likes if isinstance(like, str)})
        matrix = embedder.embed(texts) if texts else ()
        vectors = {
            text: vector.tobytes()
            for text, vector in zip(texts, matrix, strict=True)
            if embedder.knows(text) and np.isfinite(vector).all()
        }
        for place, change in batch:
            yield place, _embedded(change, vectors) if isinstance(change, Subscriber) else change


def _embedded(subscriber: Subscriber, vectors: dict[str, bytes]) -> Subscriber | BadEvent:
    for like in subscriber.like:
        if isinstance(like, str) and like not in vectors:
            return BadEvent("vector", f"in like, the model has no words for {quote(like)}")
    likes = (vectors[like] if isinstance(like, str) else like for like in subscriber.like)
    return subscriber._replace(like=tuple(likes))
