"""One add, one remove and a selection, against GMM rerun in numpy on the whole pool."""

from pathlib import Path

import numpy as np

import ict
from benchmarks import data, peers
from benchmarks.section import seconds, table

K, STEPS = 10, 5000


def ours(vectors: np.ndarray, size: int) -> float:
    """Seconds a step, as the headlines pass through a window of this size."""
    pool = ict.Diversifier(K, "cosine")
    pool.add(range(size), vectors[:size])
    pool.select()

    def steps() -> None:
        for at in range(size, size + STEPS):
            pool.add([at], vectors[at : at + 1])
            pool.remove([at - size])
            pool.select()

    return seconds(steps) / STEPS


def rerun(points: np.ndarray, size: int) -> float:
    """GMM gets the window as a slice of ready points, so its own adds and removes are free."""
    count = min(STEPS, 1_000_000 // size)

    def steps() -> None:
        for at in range(count):
            peers.numpy_gmm(points[at : at + size], K)

    return seconds(steps) / count


def run(folder: Path) -> str:
    source, rows = data.headlines(folder), []
    for size in (100, 1000, 10_000):
        trials = [(ours(source.vectors, size), rerun(source.points(), size)) for _ in range(5)]
        mine, greedy = np.min(trials, axis=0) * 1e6
        rows.append([f"{size:,}", f"{mine:,.0f} µs", f"{greedy:,.0f} µs", f"{greedy / mine:.1f}"])
    return table(["Pool", "ict", "GMM rerun", "GMM over ict"], rows)
