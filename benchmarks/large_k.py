"""Thousands of members from 20,000 points in three dimensions, against GMM."""

from pathlib import Path

import numpy as np

import ict
from benchmarks import peers
from benchmarks.section import seconds, table


def run(folder: Path) -> str:
    points, rows = np.random.default_rng(0).random((20_000, 3)), []
    pool, found = ict.Diversifier(2048), []

    def fill() -> None:
        pool.add(range(len(points)), points)
        found.append(pool.select().ids)

    def replace() -> None:
        pool.remove(found[-1][:100])
        found.append(pool.select().ids)

    for name, call in {
        "`ict.select`, k = 2,000": lambda: found.append(ict.select(points, 2000).ids),
        "`Diversifier(2048)`: adding all, and selecting": fill,
        "Then removing 100 members, and selecting": replace,
    }.items():
        took, live = seconds(call), np.delete(points, found[1][:100] if found[2:] else [], axis=0)
        greedy = peers.diversity(live[peers.numpy_gmm(live, len(found[-1]))])
        rows.append([name, f"{took:.1f} s", f"{peers.diversity(points[found[-1]]) / greedy:.3f}"])
    return table(["Call", "Time", "Diversity over GMM's"], rows)
