"""Static instances whose best diversity is known, and max-div given the same time."""

import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import ict
from benchmarks import data, peers
from benchmarks.section import ms, table


def streamed(points: np.ndarray, k: int) -> list[int | str]:
    pool = ict.Diversifier(k)
    pool.add(range(len(points)), points)
    return pool.select().ids


def share(instance: data.Instance, picks: list[int]) -> float:
    assert len(set(picks)) == instance.k
    spread = peers.diversity(instance.points[picks])
    # TSPLIB's optima are those of distances rounded to integers.
    return (int(spread + 0.5) if instance.family == "tsplib" else spread) / instance.best


def run(folder: Path) -> str:
    peers.max_div(np.random.default_rng(0).random((200, 2)), 10, 1.0)  # compiles its kernels
    peers.max_div(np.random.default_rng(0).random((13_000, 2)), 10, 1.0)
    results = defaultdict(list)

    def record(name: str, instance: data.Instance, method, *arguments) -> float:
        started = time.perf_counter()
        picks = list(method(instance.points, instance.k, *arguments))
        took = time.perf_counter() - started
        results[name, instance.family].append((share(instance, picks), took))
        return took

    for instance in data.dispersion(folder):
        record("GMM", instance, peers.numpy_gmm)
        record("`Diversifier`", instance, streamed)
        took = record("`ict.select`", instance, lambda points, k: ict.select(points, k).ids)
        record("max-div, searching as long", instance, peers.max_div, took)

    rows = defaultdict(list)
    for (name, _), pairs in results.items():
        shares, times = np.array(pairs).T
        rows[name] += [f"{shares.mean():.4f}", f"{shares.min():.3f}", ms(times.mean())]
    header = ["Method", "TSPLIB: mean", "worst", "time", "Geo: mean", "worst", "time"]
    return table(header, [[name, *cells] for name, cells in rows.items()])
