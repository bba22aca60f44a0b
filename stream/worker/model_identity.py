"""Tells whether two workers embed alike: by what their models do, not by what they are called.

So a model may move to another folder or be exported anew, but not change under its name.
"""

import numpy as np

from connectors.text import Embedder
from stream.state.worker import ModelRecord

# Stored groups have its vector, so it can never change. It is short, so that a prefix shows.
_PROBE = "Storm closes the Harbour"
_ROUNDING = 1e-4  # in cosine distance; processors differ by far less, and prefixes by far more


def record_of(embedder: Embedder) -> ModelRecord:
    probe = embedder.embed([_PROBE]).tobytes()
    return ModelRecord(embedder.model, embedder.recipe.max_tokens, probe)


def is_same(one: ModelRecord, other: ModelRecord) -> bool:
    if one.max_tokens != other.max_tokens or len(one.probe) != len(other.probe):
        return False
    likeness = np.frombuffer(one.probe, "<f4") @ np.frombuffer(other.probe, "<f4")
    return bool(1 - likeness < _ROUNDING)
