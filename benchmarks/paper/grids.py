"""A unit grid hidden among uniform points: with k its size, the optimum is 1."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import ict
from benchmarks.paper.bounds import basic_ratio, greedy_ratio
from benchmarks.paper.plots import COLOURS, legend, panels
from benchmarks.paper.report import Report
from benchmarks.paper.trees import STRATEGIES, full_tree, termination_layer, top_levels

METHODS = ("GMM", *STRATEGIES, "stable")
PAPERS_WORST = {"Basic": 3.9, "Greedy": 2.6, "Inherit": 2.9}
STABLE_TRIALS = {243: 20, 1024: 1}  # by k: its first selection is a search, which is slow there

Ratios = dict[str, list[float]]  # by method: optimum ÷ result, for each trial


class Experiment(NamedTuple):
    dimension: int
    base: float
    sides: tuple[int, ...]
    sizes: tuple[int, ...]

    def __str__(self) -> str:
        ks = ", ".join(str(side**self.dimension) for side in self.sides)
        return f"{self.dimension}D, b = {self.base:g}, k = {ks}"


FULL = [Experiment(2, base, (2, 3, 5), (500, 1000, 5000)) for base in (2.0, 1.6, 1.2)]
FULL += [Experiment(5, 2.0, (side,), (5000,)) for side in (2, 3, 4)]
QUICK = [Experiment(2, base, (2, 3, 5), (300,)) for base in (2.0, 1.6, 1.2)]
QUICK += [Experiment(5, 2.0, (2,), (300,))]


def grid_pool(dimension: int, side: int, size: int, seed: int) -> np.ndarray:
    """`size` points in a random order: the grid, and uniform ones in the cube that it spans."""
    rng = np.random.default_rng([dimension, side, size, seed])
    grid = np.array(list(product(range(side), repeat=dimension)), float)
    return rng.permutation([*grid, *rng.uniform(0, side - 1, (size - len(grid), dimension))])


def measure(experiment: Experiment, trials: int) -> Ratios:
    dimension, base, sides, sizes = experiment
    ratios = defaultdict(list)
    for side, size, seed in product(sides, sizes, range(trials)):
        points, k = grid_pool(dimension, side, size, seed), side**dimension
        layer = points[termination_layer(top_levels(full_tree(points, base=base)), k)]
        sets = {"GMM": ict.select(points, k, method="gmm", start="random", seed=seed)}
        for name, strategy in STRATEGIES.items():
            sets[name] = full_tree(layer, k, strategy=strategy, base=base, seed=seed).select()
        if base == 2 and seed < STABLE_TRIALS.get(k, trials):
            pool = ict.Diversifier(k, seed=seed)
            pool.add(range(size), points)
            sets["stable"] = pool.select()
        for name, chosen in sets.items():
            ratios[name].append(1 / chosen.diversity)
    return dict(ratios)


def run(quick: bool) -> Report:
    experiments, trials = (QUICK, 4) if quick else (FULL, 100)
    return report({experiment: measure(experiment, trials) for experiment in experiments})


def report(results: dict[Experiment, Ratios]) -> Report:
    (_, first), *others = results.items()
    proven = dict(zip(METHODS, (2, basic_ratio(2), *[greedy_ratio(2)] * 2, 4), strict=True))
    beside = [
        {
            "Method": _heading(name),
            "Median": np.median(first[name]),
            "99th percentile": np.percentile(first[name], 99),
            "Worst": max(first[name]),
            "The paper's worst": PAPERS_WORST.get(name),
            "Proven": int(proven[name]),
        }
        for name in METHODS
    ]
    rest = [
        {"Median / worst": str(experiment)}
        | {_heading(name): _summary(ratios.get(name)) for name in METHODS}
        for experiment, ratios in others
    ]
    return Report({"grid-2d": beside, "grid-others": rest}, {"grids": _picture(results)})


def _heading(name: str) -> str:
    return "`stable`" if name == "stable" else name


def _summary(ratios: list[float] | None) -> tuple[float, float] | None:
    return (np.median(ratios), max(ratios)) if ratios else None


def _picture(results: dict[Experiment, Ratios]) -> Figure:
    figure, axes = panels(2, 3, 5.0, sharex=True, sharey="row")
    edges = np.arange(0.95, 4.5, 0.1)
    for panel, (experiment, ratios) in zip(axes, results.items(), strict=False):
        for name, values in ratios.items():
            counts, _ = np.histogram(np.minimum(values, edges[-1]), edges)
            shares = counts / len(values)
            panel.stairs(shares, edges, color=COLOURS[name], fill=True, alpha=0.12)
            panel.stairs(shares, edges, color=COLOURS[name], linewidth=1.3, label=name)
        panel.set_title(str(experiment), fontsize=10)
    for name, worst in PAPERS_WORST.items():
        axes[0].axvline(worst, color=COLOURS[name], linestyle=":", ymax=0.5)
    for panel in axes[len(results) :]:
        panel.remove()
    figure.supxlabel("optimum ÷ result", fontsize=10)
    figure.supylabel("share of the trials", fontsize=10)
    legend(figure, axes[0])
    return figure
