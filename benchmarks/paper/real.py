"""Real data, where the optimum is unknown: diversity relative to GMM, and CPU time."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure

import ict
from benchmarks.paper.datasets import Dataset
from benchmarks.paper.plots import COLOURS, legend, panels
from benchmarks.paper.report import Report
from benchmarks.paper.trees import STRATEGIES, full_tree, termination_layer, top_levels

EVERY_K = range(2, 101)
SOME_K = (2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 80, 100)
LARGE = 20_000  # items, above which only some k are run

T = TypeVar("T")


@dataclass
class Curves:
    """By method, a value for each k; and the CPU seconds of single steps at the last k."""

    ks: Sequence[int]
    diversity: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    steps: dict[str, float] = field(default_factory=dict)

    def record(self, name: str, select: Callable[[], ict.Selection], extra: float = 0) -> None:
        chosen, seconds = timed(select)
        self.diversity[name].append(chosen.diversity)
        self.seconds[name].append(seconds + extra)

    def relative(self, name: str) -> np.ndarray:
        """The paper's measure: GMM's diversity over the method's, so less is better."""
        return np.divide(self.diversity["GMM"], self.diversity[name])


def timed(call: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def measure(vectors: np.ndarray, metric: str, ks: Sequence[int]) -> Curves:
    curves, static = Curves(ks), partial(ict.select, vectors, metric=metric)
    whole, building = timed(partial(full_tree, vectors, ks[-1], metric=metric, strategy="inherit"))
    tops = top_levels(whole)
    # The search for the two most distant points is quadratic, and the same for every k.
    ends, searching = timed(partial(static, 2, method="gmm", start="farthest"))
    for k in ks:
        curves.record("GMM", partial(static, k, method="gmm", start="random", seed=k))
        curves.record(
            "GMM farthest", partial(static, k, method="gmm", start=ends.ids[0]), searching
        )
        curves.record("CT Batch", partial(static, k, method="batch"))
        layer = vectors[termination_layer(tops, k)]
        for name, strategy in STRATEGIES.items():
            curves.record(
                name, full_tree(layer, k, metric=metric, strategy=strategy, seed=k).select
            )
        pool = ict.Diversifier(k, metric, seed=k)
        _, adding = timed(partial(pool.add, range(len(vectors)), vectors))
        curves.record("stable", pool.select)
    pool.remove(pool.select().ids[:1])
    curves.steps = {
        "`stable`, after a member is removed": timed(pool.select)[1],
        "Inherit with its certificate, on the whole tree": timed(whole.select)[1],
        "Building the full tree": building,
        "Building the tree under the default budget": adding,
    }
    return curves


def run(quick: bool, datasets: list[Dataset]) -> Report:
    results = {}
    for name, metric, vectors in datasets:
        vectors = np.random.default_rng(0).permutation(vectors)[: 600 if quick else None]
        ks = (2, 5, 10, 30) if quick else SOME_K if len(vectors) > LARGE else EVERY_K
        results[name] = measure(vectors, metric, ks)
    return report(results)


def report(results: dict[str, Curves]) -> Report:
    diversity, cost = defaultdict(dict), defaultdict(dict)
    for dataset, curves in results.items():
        last = {name: seconds[-1] for name, seconds in curves.seconds.items()}
        for name in curves.diversity:
            if name != "GMM":
                ratios = curves.relative(name)
                diversity[name][dataset] = (np.median(ratios), ratios.max())
        for name, seconds in (last | curves.steps).items():
            cost[name][dataset] = seconds / last["GMM"]
        cost["GMM, in milliseconds"][dataset] = 1000 * last["GMM"]
    del cost["GMM"]
    tables = {
        "real-diversity": _table("GMM ÷ method: median / worst", diversity),
        "real-time": _table(f"CPU time ÷ GMM's, at k = {curves.ks[-1]}", cost),
    }
    return Report(tables, {"real-diversity": _diversity(results), "real-time": _time(results)})


def _table(heading: str, rows: dict[str, dict]) -> list[dict]:
    return [{heading: "`stable`" if name == "stable" else name} | row for name, row in rows.items()]


def _diversity(results: dict[str, Curves]) -> Figure:
    figure, axes = panels(1, len(results), 3.3)
    for panel, (dataset, curves) in zip(axes, results.items(), strict=True):
        for name in ("GMM", *STRATEGIES, "stable"):
            panel.plot(curves.ks, curves.relative(name), color=COLOURS[name], lw=1.1, label=name)
        panel.set(title=dataset, xlabel="k")
    axes[0].set_ylabel("GMM's diversity ÷ the method's")
    legend(figure, axes[0])
    return figure


def _time(results: dict[str, Curves]) -> Figure:
    figure, axes = panels(1, len(results), 3.3, sharey=True)
    for panel, (dataset, curves) in zip(axes, results.items(), strict=True):
        for name, seconds in curves.seconds.items():
            times = 1000 * np.array(seconds)
            panel.plot(curves.ks, times, color=COLOURS[name], lw=1.1, label=name)
        panel.set(title=dataset, xlabel="k", yscale="log")
    axes[0].set_ylabel("CPU milliseconds a selection")
    legend(figure, axes[0])
    return figure
