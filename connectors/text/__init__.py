"""Vectors from text: `Embedder(model).embed(texts)` gives a matrix of unit rows."""

from connectors.text.embedder import DEFAULT_MODEL, Embedder

__all__ = ["DEFAULT_MODEL", "Embedder"]
