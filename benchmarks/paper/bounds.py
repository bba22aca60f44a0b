"""The ratio formulas and Theorem 1's bound, against brute force on small pools."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.plots import COLOURS, panels
from benchmarks.paper.report import Report
from benchmarks.paper.trees import full_tree, termination_layer, top_levels

BASES = (1.2, 1.6, 2.0, 3.0)


def basic_ratio(base: float) -> float:
    """Basic's worst ratio of optimum to result, which is also the limit of beta."""
    return 2 * base**2 / (base - 1)


def greedy_ratio(base: float) -> float:
    """The same for Greedy and Inherit."""
    return 2 + 2 * base / (base - 1)


def covering(beta: float, base: float) -> float:
    """The share of the optimum that is left between the ancestors of its points."""
    return 1 - 2 * base / (base - 1) / beta


def layer_bound(beta: float, base: float) -> float:
    """Theorem 1: some k nodes of the termination layer have this share of the optimum."""
    return np.maximum(1 / beta, covering(beta, base))


def greedy_bound(beta: float, base: float) -> float:
    """Its corollary and Theorem 2: Greedy and Inherit find this share."""
    return np.maximum(1 / beta, covering(beta, base) / 2)


def optimum(points: np.ndarray, k: int) -> float:
    """The best diversity, from every subset."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    subsets = np.array(list(combinations(range(len(points)), k)))
    left, right = np.triu_indices(k, 1)
    return float(distances[subsets[:, left], subsets[:, right]].min(axis=1).max())


def trial(base: float, seed: int) -> tuple[float, float, float, float]:
    """Beta, and as shares of the optimum: the layer's best subset, Greedy and Inherit."""
    rng = np.random.default_rng(seed)
    k, dimension = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    points = rng.uniform(-1, 1, (20, dimension)) * base ** rng.random()
    if seed % 2:  # from the centre outwards, as in the worst cases: that makes beta large
        points = points[np.linalg.norm(points, axis=1).argsort()]
    best = optimum(points, k)
    greedy, inherit = (
        full_tree(points, k, strategy=name, base=base, seed=seed) for name in ("greedy", "inherit")
    )
    layer = points[termination_layer(top_levels(inherit), k)]
    chosen = inherit.select()
    found = optimum(layer, k), greedy.select().diversity, chosen.diversity
    return best / base**chosen.level, *(diversity / best for diversity in found)


def run(quick: bool) -> Report:
    pools = 40 if quick else 500
    trials = {base: np.array([trial(base, seed) for seed in range(pools)]).T for base in BASES}
    table = [
        {
            "Base": f"{base:g}",
            "Basic's ratio": basic_ratio(base),
            "Greedy's and Inherit's": greedy_ratio(base),
            "Largest β": beta.max(),
            "Best subset ÷ bound": (best / layer_bound(beta, base)).min(),
            "Greedy ÷ bound": (greedy / greedy_bound(beta, base)).min(),
            "Inherit ÷ bound": (inherit / greedy_bound(beta, base)).min(),
        }
        for base, (beta, best, greedy, inherit) in trials.items()
    ]
    return Report({"bounds": table}, {"bounds": _picture(trials[2.0])})


def _picture(trials: np.ndarray) -> Figure:
    figure, (left, right) = panels(1, 2, 3.3)
    bases = np.linspace(1.1, 5, 300)
    left.plot(bases, basic_ratio(bases), color=COLOURS["Basic"], label="Basic")
    left.plot(bases, greedy_ratio(bases), color=COLOURS["Inherit"], label="Greedy, Inherit")
    left.axhline(2, color=COLOURS["GMM"], label="GMM, CT Batch")
    left.set(xlabel="base b", ylabel="worst optimum ÷ result", ylim=(0, 20))
    left.legend(frameon=False)

    beta, best, _, inherit = trials
    betas = np.linspace(1, basic_ratio(2), 300)
    right.plot(beta, best, ".", markersize=3, color="#bbbbbb")
    right.plot(beta, inherit, ".", markersize=2, color=COLOURS["Inherit"])
    right.plot(betas, layer_bound(betas, 2), color="#777777", label="best subset")
    right.plot(betas, greedy_bound(betas, 2), "--", color=COLOURS["Inherit"], label="Inherit")
    right.set(xlabel="β, at b = 2", ylabel="share of the optimum", ylim=(0, 1.03))
    right.legend(frameon=False, loc="upper right")
    return figure
