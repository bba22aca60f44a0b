"""Caps on the Adult census data, against published results; and what thousands of groups cost."""

import math
import time
from pathlib import Path

import numpy as np

import ict
from benchmarks import data
from benchmarks.section import ms, seconds, table
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline

FMMD_S = {20: 3.572, 60: 2.336, 100: 1.940}  # as published, by k
EVERY = 1000  # events between two selections


def streamed(X: np.ndarray, groups: np.ndarray, k: int, shards: int) -> tuple[float, list[int]]:
    """One shard is a `Diversifier`."""
    starts = range(0, len(X), EVERY)
    if shards == 1:
        pool = ict.Diversifier(k, cap=k // 10)
        for at in starts:
            rows = range(at, min(at + EVERY, len(X)))
            pool.add(rows, X[rows], groups=groups[rows])
            chosen = pool.select()
        return chosen.diversity, chosen.ids
    pipeline = Pipeline(Options(k, METRICS["euclidean"], cap=k // 10, cap_field="group"), shards)
    events = data.additions(range(len(X)), X)
    for event, group in zip(events, groups, strict=True):
        event.group = str(group)
    notes = []
    for at in starts:
        pipeline.apply(events[at : at + EVERY])
        notes += pipeline.refresh()
    return notes[-1].diversity, list(map(int, notes[-1].items))


def adult(folder: Path) -> str:
    file, rows = np.load(folder / "adult.npz"), []
    X, groups = file["points"].astype(float), file["groups"]
    for k, published in FMMD_S.items():
        began = time.process_time()
        best = ict.select(X, k, groups=groups, cap=k // 10)
        took = time.process_time() - began
        found = [(best.diversity, best.ids), *(streamed(X, groups, k, n) for n in (1, 4))]
        assert all((np.bincount(groups[ids]) == k // 10).all() for _, ids in found)
        cells = [f"{spread:.3f} ({spread / published:.2f})" for spread, _ in found]
        rows.append(
            [k, f"{published:.3f}", *cells, ms(took), f"{took / seconds(ict.select, X, k):.2f}"]
        )
    header = ["k", "FMMD-S", "`ict.select`", "`Diversifier`", "4 shards"]
    return table([*header, "Time of `ict.select`", "Over that without caps"], rows)


def publishers(folder: Path) -> str:
    X, groups = data.headlines(folder).vectors, data.headline_column(folder, "publisher")
    rows = []
    for strategy in ("stable", "popular"):
        for window, every in ((5000, 25), (5000, 1000)):
            times = {None: math.inf, 1: math.inf}
            for cap in (None, 1) * 2:
                pool = ict.Diversifier(10, "cosine", strategy=strategy, window=window, cap=cap)
                began = time.process_time()
                for at in range(0, len(X), every):
                    rest = slice(at, at + every)
                    pool.add(range(len(X))[rest], X[rest], groups=groups[rest])
                    pool.select()
                times[cap] = min(times[cap], time.process_time() - began)
            figures = (
                f"{times[1] / len(X) * 1e6:.0f} µs",
                f"{times[1] / times[None]:.2f}",
            )
            rows.append([f"`{strategy}`", f"{window:,}", f"{every:,}", *figures])
    header = "Strategy", "Pool", "Events a selection", "An event", "Over that without caps"
    return table(header, rows)


def run(folder: Path) -> str:
    return f"{adult(folder)}\n\n{publishers(folder)}"
