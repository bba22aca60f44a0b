"""The two pools that show the ratios to be tight, at k = 2, in their order of insertion."""

import numpy as np
from matplotlib.figure import Figure

import ict
from benchmarks.paper.bounds import BASES, basic_ratio, greedy_ratio
from benchmarks.paper.plots import COLOURS, panels
from benchmarks.paper.report import Report
from benchmarks.paper.trees import STRATEGIES, full_tree, termination_layer, top_levels

SLACK = 1e-4  # the paper's mu and eta
SEEDS = 40  # Basic draws the worst pair once in six times, and Greedy once in three


def against_basic(base: float, slack: float = SLACK) -> np.ndarray:
    """The root, a node just over b above it, and arms that reach to ±b³/(b-1)."""
    line = _mirrored(_arm(0, base**2, base, slack))
    return np.array([(0, 0), (0, base + slack), *((x, 0) for x in line)])


def against_inherit(base: float, slack: float = SLACK) -> np.ndarray:
    """The root, nodes just over 1 to each side, and arms that reach to ±(1 + b/(b-1))."""
    return np.array([0, *_mirrored([1 + slack, *_arm(1, 1, base, slack)])])[:, None]


def _arm(start: float, step: float, base: float, slack: float) -> list[float]:
    """Steps that shrink by the base, so that each point is the farthest child of the last."""
    end = start + step * base / (base - 1) - slack
    step *= 1 - 1e-9  # the paper's steps equal the covering radius; rounding must not exceed it
    arm = []
    while (start := start + step) < end:
        arm.append(start)
        step /= base
    return [*arm, end]


def _mirrored(arm: list[float]) -> list[float]:
    return [side * x for x in arm for side in (1, -1)]


def diameter(points: np.ndarray) -> float:
    """The optimum at k = 2."""
    return float(np.linalg.norm(points[:, None] - points, axis=2).max())


def worst_selection(points: np.ndarray, strategy: str, base: float) -> ict.Selection:
    """The worst of the strategy's random choices."""
    pools = (full_tree(points, strategy=strategy, base=base, seed=seed) for seed in range(SEEDS))
    return min((pool.select() for pool in pools), key=lambda chosen: chosen.diversity)


def stable_selection(points: np.ndarray, base: float, every: int) -> ict.Selection:
    """The default strategy's last set, if it selects after `every` so many insertions."""
    pool = ict.Diversifier(2, base=base)
    for start in range(0, len(points), every):
        batch = points[start : start + every]
        pool.add(range(start, start + len(batch)), batch)
        chosen = pool.select()
    return chosen


CASES = {"Basic": (against_basic, basic_ratio), "Inherit": (against_inherit, greedy_ratio)}


def run(quick: bool) -> Report:
    table = []
    for target, (build, limit) in CASES.items():
        for base in (2.0,) if quick else BASES:
            points = build(base)
            sets = {name: worst_selection(points, how, base) for name, how in STRATEGIES.items()}
            sets["Inherit, reversed"] = worst_selection(points[::-1], "inherit", base)
            sets["`stable`, once"] = stable_selection(points, base, len(points))
            sets["`stable`, each step"] = stable_selection(points, base, 1)
            ratios = {name: diameter(points) / chosen.diversity for name, chosen in sets.items()}
            table.append({"Against": target, "Base": f"{base:g}", "Limit": limit(base), **ratios})
    return Report({"worst-cases": table}, {"worst-cases": _picture()})


def _picture() -> Figure:
    figure, axes = panels(2, 1, 3.0, height_ratios=(2, 1))
    for panel, (target, (build, _)) in zip(axes, CASES.items(), strict=True):
        points = build(2.0)
        flat = np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
        layer = termination_layer(top_levels(full_tree(points)), 2)
        picked = worst_selection(points, STRATEGIES[target], 2.0).ids
        panel.plot(*flat.T, ".", color="#999999", label="pool")
        panel.plot(*flat[picked].T, color=COLOURS[target], linewidth=3, label=f"{target}'s pair")
        panel.plot(*flat[layer].T, "o", color="black", label="termination layer")
        panel.plot(*flat[-2:].T, "*", color=COLOURS["stable"], markersize=10, label="optimum")
        panel.margins(0.03, 0.15)
        panel.set_yticks(np.unique(flat[:, 1].round()))
        panel.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9)
    return figure
