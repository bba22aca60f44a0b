"""How costs grow with the pool, up to a million headline embeddings plus noise."""

import importlib
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import ict
from benchmarks import data, peers
from benchmarks.section import ms, seconds, table
from ict.engine import prepare

SIZES = (100_000, 1_000_000)
BATCH = 1000


def peak_memory() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


class Window:
    def __init__(self, source: data.Noisy, k: int) -> None:
        self.pool, self._source = ict.Diversifier(k, "cosine"), source
        self._oldest = self._next = 0

    def add(self, count: int) -> float:
        ids, self._next = range(self._next, self._next + count), self._next + count
        return seconds(self.pool.add, ids, self._source.take(count))

    def slide(self, count: int) -> float:
        ids, self._oldest = range(self._oldest, self._oldest + count), self._oldest + count
        return self.add(count) + seconds(self.pool.remove, ids)

    def refresh(self) -> float:
        return self.slide(100) + seconds(self.pool.select)

    def drop_members(self) -> float:
        return seconds(self.pool.remove, self.pool.select().ids) + seconds(self.pool.select)


def measure(folder: Path, size: int, k: int) -> dict[str, float]:
    """Runs in a process of its own, so that the peak of its memory is this pool's."""
    real = data.headlines(folder).vectors
    source, raw = data.Noisy(real), size * real[0].nbytes
    prepare()  # the kernels and faiss are no part of a pool
    importlib.import_module("faiss")
    before, window = resident_memory(), Window(source, k)
    filling = [window.add(BATCH) for _ in range(size // BATCH)]
    window.pool.select()
    found = {"full": (peak_memory() - before) / raw}
    sliding = [window.slide(BATCH) for _ in range(3 * size // BATCH)]
    window.pool.select()
    found["turned"] = (peak_memory() - before) / raw
    found["step"] = np.mean(sliding) / BATCH
    found["stall"] = max(filling + sliding)
    found["refresh"] = np.mean([window.refresh() for _ in range(1000)])
    found["single"] = np.mean([window.add(1) for _ in range(2000)])
    drops = [window.drop_members() for _ in range(100)]
    found["drop"], found["worst drop"] = np.mean(drops), max(drops)
    return found


def resident_memory() -> int:
    statm = Path("/proc/self/statm")
    pages = int(statm.read_text().split()[1]) if statm.exists() else 0
    return pages * resource.getpagesize() or peak_memory()


def afresh(folder: Path, size: int, k: int) -> tuple[float, str]:
    """The fastest peer. All race on a sample, and the best two on the whole pool."""
    source = data.Noisy(data.headlines(folder).vectors)
    blocks = (data.Data("", "cosine", source.take(10_000)).points() for _ in range(size // 10_000))
    points = np.concatenate(list(blocks))
    field = peers.greedy_peers(points, "cosine")
    ranked = sorted(field, key=lambda name: seconds(field[name], points[:20_000], k, repeats=2))
    return min((seconds(field[name], points, k, repeats=2), name) for name in ranked[:2])


def run(folder: Path) -> str:
    columns = []
    for size in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as process:
            found = process.submit(measure, folder, size, 50).result()
            peer, name = process.submit(afresh, folder, size, 50).result()
        columns.append(
            {
                "100 adds, 100 removes and a selection": ms(found["refresh"]),
                "The fastest peer, afresh": f"{ms(peer)} ({name})",
                "The peer over ict": f"{peer / found['refresh']:,.0f}",
                "A window step, in batches of 1,000": f"{found['step'] * 1e6:.1f} µs",
                "The slowest of those batches": ms(found["stall"]),
                "The slowest over the mean": f"{found['stall'] / found['step'] / BATCH:.0f}",
                "`add` of a single item": f"{found['single'] * 1e6:.0f} µs",
                "Removing all members and selecting: mean": ms(found["drop"]),
                "The slowest of 100 such rounds": ms(found["worst drop"]),
                "Peak memory over the raw vectors, when full": f"{found['full']:.2f}",
                "After turning over three times": f"{found['turned']:.2f}",
            }
        )
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return table(["Live items", *(f"{size:,}" for size in SIZES)], rows)
