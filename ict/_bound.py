"""A proven upper bound on the best diversity of any k items. docs/algorithm.md has the proofs."""

import math

from ict._metrics import Metric


def upper_bound(metric: Metric, k: int, cover: float, radius: float) -> float:
    """`cover`: k - 1 points have every item this close. `radius`: one point has.

    Of any k items, two share one of the k - 1 points. And k points in a Euclidean ball are at best
    the corners of a regular simplex, which is the tighter bound for embeddings.
    """
    radius = min(radius, metric.radius)
    across = radius * math.sqrt(2 * k / (k - 1)) if metric.euclidean else 2 * radius
    return min(2 * cover, across, metric.diameter)
