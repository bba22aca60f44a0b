"""The slowest selection over every mix of options, for a range of k."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import ict
from benchmarks.section import ms, seconds, table

ITEMS = 1200
GROUPS = 8
SIZES = (10, 100, 500, 1200)
DIMENSIONS = (3, 64)
FAMILIES = {
    "`stable`": ("stable",),
    "`popular`": ("popular",),
    "The paper's": ("basic", "greedy", "inherit"),
}


def mixes(strategy: str, points: np.ndarray, k: int) -> Iterator[dict[str, dict]]:
    """Each has the chosen options' names, and their arguments."""
    choices = [{"relevance": {"relevance": 0.3}}]
    if strategy == "stable":
        choices.append({"tolerance": {"tolerance": 0.1}})
    if strategy in ("stable", "popular"):
        wide = 0.9 * ict.select(points, 3, method="gmm").diversity
        narrow = 1.1 * ict.select(points, k, method="gmm").diversity
        choices.append({"cap": {"cap": k // 5}})
        choices.append({"wide": {"min_distance": wide}, "narrow": {"min_distance": narrow}})
        choices.append({"pins": {}})
    for chosen in product(*([None, *choice.items()] for choice in choices)):
        yield dict(filter(None, chosen))


def slower_selection(strategy: str, points: np.ndarray, k: int, mix: dict[str, dict]) -> float:
    random = np.random.default_rng(1)
    arguments = {name: value for one in mix.values() for name, value in one.items()}
    pool = ict.Diversifier(k, strategy=strategy, **arguments)
    groups = random.zipf(1.7, ITEMS) % GROUPS
    pool.add(range(ITEMS), points, scores=random.random(ITEMS), groups=groups)
    if "pins" in mix:
        pool.pin(range(2))
    first = seconds(pool.select)
    pool.remove(pool.select().ids[::-4])
    return max(first, seconds(pool.select))


def timings(strategies: tuple[str, ...], k: int) -> Iterator[tuple[float, str]]:
    for strategy, dimension in product(strategies, DIMENSIONS):
        points = np.random.default_rng(0).random((ITEMS, dimension))
        for mix in mixes(strategy, points, k):
            name = ", ".join([f"{dimension} dimensions", *mix])
            yield slower_selection(strategy, points, k, mix), name


def run(folder: Path) -> str:
    rows = []
    for (family, strategies), k in product(FAMILIES.items(), SIZES):
        found = list(timings(strategies, k))
        worst, mix = max(found)
        usual = median(took for took, _ in found)
        rows.append([family * (k == SIZES[0]), f"{k:,}", len(found), ms(usual), ms(worst), mix])
    return table(["Strategy", "k", "Mixes", "Median", "Slowest", "Its mix"], rows)
