"""The insertion algorithm as the paper prints it, beside the library's: is separation kept?"""

import math

import numpy as np

from benchmarks.paper.bounds import BASES
from benchmarks.paper.report import Report
from benchmarks.paper.trees import full_tree, top_levels


def printed_levels(distances: np.ndarray, base: float) -> np.ndarray:
    """Each point's top level under the paper's Insert, with the first point as the root."""
    tops = [math.inf]
    children: dict[tuple[int, int], list[int]] = {}  # by the parent and its level

    def insert(p: int, cover: list[int], level: int) -> bool:
        below = [c for q in cover for c in (q, *children.get((q, level), ()))]
        if all(distances[p, c] > base**level for c in below):
            return True
        near = [c for c in below if distances[p, c] <= base**level / (base - 1)]
        homeless = insert(p, near, level - 1)
        parents = [q for q in cover if distances[p, q] <= base**level]
        if homeless and parents:
            children.setdefault((parents[0], level), []).append(p)
            tops.append(level - 1)
            return False
        return homeless

    for p in range(1, len(distances)):
        insert(p, [0], math.ceil(math.log(distances.max(), base)) + 1)
    return np.array(tops)


def too_close(distances: np.ndarray, tops: np.ndarray, base: float) -> int:
    """The pairs that share a layer i, and are no more than `base ** i` apart."""
    return int(np.triu(distances <= base ** np.minimum(tops[:, None], tops), 1).sum())


def run(quick: bool) -> Report:
    pools = np.random.default_rng(0).random((2 if quick else 10, 150, 2))
    table = []
    for base in BASES:
        printed = ours = 0
        for points in pools:
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            printed += too_close(distances, printed_levels(distances, base), base)
            ours += too_close(distances, top_levels(full_tree(points, base=base)), base)
        table.append({"Base": f"{base:g}", "As printed": printed, "The library": ours})
    return Report({"insertion": table})
