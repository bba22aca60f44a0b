"""What an event costs under `popular`, over what it does under `stable`, as the pool grows."""

import time
from pathlib import Path

import ict
from benchmarks import data
from benchmarks.section import table

SIZES = 100, 3000, 100_000
STEPS = {1: 1500, 25: 200, 1000: 10}  # events between two selections, and the selections timed


def measure(source: data.Noisy, size: int) -> list[str]:
    """The two pools take turns, so that a change in the machine's speed hits both."""
    pools = [ict.Diversifier(10, "cosine", strategy=s, window=size) for s in ("stable", "popular")]
    count = 0

    def step(events: int, repeats: int) -> list[float]:
        nonlocal count
        vectors, took = source.take(events * repeats), []
        for pool in pools:
            began = time.process_time()
            for at in range(0, len(vectors), events):
                pool.add(range(count + at, count + at + events), vectors[at : at + events])
                pool.select()
            took.append(time.process_time() - began)
        count += len(vectors)
        return took

    for _ in range(40):  # a full turnover, so that nodes are of all ages
        step(size // 20, 1)
    cells = []
    for events, repeats in STEPS.items():
        stable, popular = map(
            sum, zip(*(step(events, repeats // 5) for _ in range(5)), strict=True)
        )
        cells.append(f"{popular / events / repeats * 1e6:.0f} µs ({popular / stable:.2f})")
    return [f"{size:,}", *cells]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    header = ["Pool", "A selection after each event", "After 25", "After 1,000"]
    return table(header, [measure(source, size) for size in SIZES])
