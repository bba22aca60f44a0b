"""The cost of a window step, an add and a remove, against a plain scan of 600 nodes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ict
from benchmarks import data
from benchmarks.section import seconds, table

BATCH = 1000


def streams(folder: Path) -> Iterator[tuple[data.Data, int]]:
    """Each with its window."""
    headlines, mnist = data.headlines(folder), data.mnist(folder)
    for source, window in ((headlines, 10_000), (mnist, 35_000)):
        yield source, window
        yield source.shuffled(), window
    noisy = data.Noisy(headlines.vectors).take(600_000)
    yield data.Data("Headlines plus noise", "cosine", noisy[:150_000]), 50_000
    yield data.Data("Headlines plus noise", "cosine", noisy), 200_000


def slide(source: data.Data, window: int) -> float:
    """Steps a second, once the window is full."""
    pool, vectors = ict.Diversifier(50, source.metric), source.vectors
    pool.add(range(window), vectors[:window])

    def rest() -> None:
        for start in range(window, len(vectors), BATCH):
            batch = vectors[start : start + BATCH]
            pool.add(range(start, start + len(batch)), batch)
            pool.remove(range(start - window, start - window + len(batch)))

    return (len(vectors) - window) / seconds(rest)


def scan(vectors: np.ndarray, window: int) -> float:
    """Vectors a second that one matrix product and `argmin` match with their nearest node."""
    nodes = vectors[:600].copy()
    half_norms = np.einsum("ij,ij->i", nodes, nodes) / 2

    def rest() -> None:
        for start in range(window, len(vectors), BATCH):
            products = vectors[start : start + BATCH] @ nodes.T
            np.subtract(half_norms, products, out=products).argmin(axis=1)

    return (len(vectors) - window) / seconds(rest)


def run(folder: Path) -> str:
    rows = []
    for source, window in streams(folder):
        trials = [(slide(source, window), scan(source.vectors, window)) for _ in range(3)]
        ours, plain = np.max(trials, axis=0)
        sizes = source.vectors.shape[1], f"{window:,}"
        rows.append([source.name, *sizes, f"{ours:,.0f}", f"{plain:,.0f}", f"{ours / plain:.2f}"])
    return table(["Data", "Dimensions", "Window", "Steps/s", "Plain scans/s", "Ratio"], rows)
