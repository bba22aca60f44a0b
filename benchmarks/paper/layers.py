"""A tree, layer by layer, on a grid pool with k = 9."""

import numpy as np
from matplotlib.patches import Circle

from benchmarks.paper.grids import grid_pool
from benchmarks.paper.plots import COLOURS, panels
from benchmarks.paper.report import Report
from benchmarks.paper.trees import full_tree, top_levels


def run(quick: bool) -> Report:
    points = grid_pool(2, 3, 200, seed=0)
    pool = full_tree(points, 9)
    tops, last = top_levels(pool), pool.select().level
    grid = points[(points == points.round()).all(axis=1)]
    highest = int(np.sort(tops)[-2]) + 1
    figure, axes = panels(1, 5, 2.2)
    for panel, level in zip(axes, range(highest, highest - 5, -1), strict=True):
        nodes = points[tops >= level]
        for node in nodes:
            panel.add_patch(Circle(node, 2.0**level, fill=False, color="#8fbcdb", linewidth=0.6))
        panel.plot(*points.T, ".", color="#aaaaaa", markersize=2)
        panel.plot(*grid.T, "o", color=COLOURS["stable"], markersize=6)
        panel.plot(*nodes.T, "o", color="black", markersize=3)
        panel.set(xlim=(-0.3, 2.3), ylim=(-0.3, 2.3), aspect="equal", xticks=[], yticks=[])
        panel.spines[:].set_visible(True)
        title = f"level {level}: {len(nodes)} node{'s' * (len(nodes) > 1)}"
        panel.set_title(title, fontsize=10, fontweight="bold" if level == last else "normal")
    return Report(pictures={"layers": figure})
