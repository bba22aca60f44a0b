"""`ict.select(method="gmm")` against the other implementations of greedy max-min."""

from pathlib import Path

import numpy as np

import ict
from benchmarks import data, peers
from benchmarks.section import ms, seconds, table

PEERS = ("numpy", "fpsample", "fpsample, buckets", "RDKit", "pyversity")


def run(folder: Path) -> str:
    europe = data.columns(folder / "cities_europe.csv", "latitude", "longitude")
    sources = [
        data.Data("European cities, as a plane", "euclidean", europe),
        data.Data("World cities, as a plane", "euclidean", data.cities().vectors),
        data.headlines(folder),
    ]
    rows = []
    for source in sources:
        # Each peer gets the points as it likes them best: float32, and already of unit length.
        points = source.points().astype(np.float32)
        for k in (10, 50, 200):
            ours = seconds(ict.select, source.vectors, k, source.metric, "gmm", repeats=7)
            times = {
                name: seconds(peer, points, k, repeats=2 if seconds(peer, points, k) > 0.2 else 7)
                for name, peer in peers.greedy_peers(points, source.metric).items()
            }
            cells = [ms(times[name]) if name in times else "" for name in PEERS]
            shape = f"{len(points):,} x {points.shape[1]}"
            rows.append(
                [source.name, shape, k, ms(ours), *cells, f"{min(times.values()) / ours:.2f}"]
            )
    return table(["Data", "Shape", "k", "ict", *PEERS, "Fastest peer over ict"], rows)
