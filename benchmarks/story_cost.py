"""What an event costs under `stories`, over what it does under `popular`, as the pool grows."""

import time
import warnings
from pathlib import Path

import numpy as np

import ict
from benchmarks import data
from benchmarks.popular_cost import STEPS
from benchmarks.section import table
from stream.evaluation.agreement import b_cubed

SIZES = 100, 3000, 100_000, 1_000_000
PACE = 20  # half-lives that the window lasts


def measure(source: data.Noisy, labels: np.ndarray, size: int) -> list[str]:
    """The pools take turns, so that a change in the machine's speed hits both."""
    popular = ict.Diversifier(10, "cosine", strategy="popular", window=size)
    stories = ict.Diversifier(
        10, "cosine", strategy="stories", window=size, half_life=f"{size // PACE}s"
    )
    drawn = []  # the real row behind each item

    def step(events: int, repeats: int) -> list[float]:
        rows, took = source.draw(events * repeats), []
        vectors = source.around(rows)
        for pool in (popular, stories):
            began = time.process_time()
            for at in range(0, len(vectors), events):
                ids = range(len(drawn) + at, len(drawn) + at + events)
                pool.add(ids, vectors[at : at + events], times=np.arange(ids.start, ids.stop))
                pool.select()
            took.append(time.process_time() - began)
        drawn.extend(rows.tolist())
        return took

    for _ in range(24):
        step(size // 20, 1)
    cells = []
    for events, repeats in STEPS.items():
        peer, own = np.sum([step(events, repeats // 5) for _ in range(5)], axis=0)
        cells.append(f"{own / events / repeats * 1e6:.0f} µs ({own / peer:.2f})")
    return [f"{size:,}", *cells, *quality(stories, labels[drawn])]


def quality(pool: ict.Diversifier, labels: np.ndarray) -> list[object]:
    """`labels` are by id. The error is that of the scaled count of each member's label."""
    stories, chosen = pool.stories(), pool.select()
    sampled = labels[[id for story in stories for id in story.ids]]
    score = b_cubed([story.id for story in stories for _ in story.ids], sampled).f1
    scale = (chosen.similar[0] + 1) / len(stories[0].ids)
    shown = labels[chosen.ids]
    errors = scale * np.bincount(sampled)[shown] / np.bincount(labels[-len(pool) :])[shown] - 1
    return [len(stories), f"{score:.3f}", f"{abs(errors).max():.1%}"]


def run(folder: Path) -> str:
    warnings.filterwarnings("ignore", "at a story distance")
    source = data.Noisy(data.headlines(folder).vectors)
    labels = np.unique(data.headline_column(folder, "story"), return_inverse=True)[1]
    costs = ["A selection after each event", "After 25", "After 1,000"]
    header = ["Pool", *costs, "Stories", "F1", "Worst error of a count"]
    return table(header, [measure(source, labels, size) for size in SIZES])
