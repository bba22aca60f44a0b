"""A window step, an add and a remove: against a plain scan of 600 nodes, and without the filter."""

import math
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ict
from benchmarks import data
from benchmarks.section import seconds, table
from ict.tree import parent_filter

BATCH = 1000


def streams(folder: Path) -> Iterator[tuple[data.Data, int]]:
    """Each with its window."""
    headlines, mnist = data.headlines(folder), data.mnist(folder)
    for source, window in ((headlines, 10_000), (mnist, 35_000)):
        yield source, window
        yield source.shuffled(), window
    noisy = data.Noisy(headlines.vectors).take(150_000)
    yield data.Data("Headlines plus noise", "cosine", noisy), 50_000
    faces = data.Noisy(data.faces(folder).vectors).take(15_000)
    yield data.Data("Faces plus noise", "euclidean", faces), 5000
    noise = np.random.default_rng(0).standard_normal((30_000, 128), np.float32)
    yield data.Data("Gaussian noise", "euclidean", noise), 10_000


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


def unfiltered(source: data.Data, window: int) -> float:
    with patch.object(parent_filter, "FILTER_DIMENSION", math.inf):
        return slide(source, window)


def run(folder: Path) -> str:
    rows = []
    for source, window in streams(folder):
        trials = [
            (slide(source, window), scan(source.vectors, window), unfiltered(source, window))
            for _ in range(2)
        ]
        ours, *others = np.max(trials, axis=0)
        sizes = source.vectors.shape[1], f"{window:,}"
        rows.append([source.name, *sizes, f"{ours:,.0f}", *(f"{ours / one:.2f}" for one in others)])
    header = "Steps/s", "Over the plain scan", "Over steps without the filter"
    return table(["Data", "Dimensions", "Window", *header], rows)
