"""The other ways to pick k diverse rows in Python. Each starts from scratch."""

import math
from collections.abc import Callable, Sequence

import numpy as np

Picker = Callable[[np.ndarray, int], Sequence[int]]


def numpy_gmm(points: np.ndarray, k: int, first: int = 0) -> list[int]:
    """One matrix-vector product a pick, and no temporary as large as the points."""
    half_norms = np.einsum("ij,ij->i", points, points) / 2
    gap, picks = np.full(len(points), np.inf, points.dtype), [first]
    while len(picks) < k:
        row = points @ points[picks[-1]]
        np.subtract(half_norms, row, out=row)
        row += half_norms[picks[-1]]
        np.minimum(gap, row, out=gap)
        picks.append(int(gap.argmax()))
    return picks


def fpsample_plain(points: np.ndarray, k: int) -> Sequence[int]:
    import fpsample

    return fpsample.fps_sampling(points, k, start_idx=0)


def fpsample_buckets(points: np.ndarray, k: int) -> Sequence[int]:
    import fpsample

    return fpsample.bucket_fps_kdline_sampling(points, k, h=3, start_idx=0)


def rdkit(points: np.ndarray, k: int) -> Sequence[int]:
    from rdkit.SimDivFilters import MaxMinPicker

    if points.shape[1] > 16:
        norms = np.einsum("ij,ij->i", points, points).tolist()

        def distance(i: int, j: int) -> float:
            return norms[i] + norms[j] - 2 * float(points[i].dot(points[j]))
    else:
        rows = points.tolist()

        def distance(i: int, j: int) -> float:
            return math.dist(rows[i], rows[j])

    return list(MaxMinPicker().LazyPick(distance, len(points), k, [0]))


def mmr(
    points: np.ndarray, k: int, scores: np.ndarray | None = None, weight: float = 1
) -> list[int]:
    """pyversity's MMR on unit vectors; at the full weight on diversity it is GMM."""
    import pyversity

    scores = np.zeros(len(points), np.float32) if scores is None else scores
    return pyversity.mmr(points, scores, k, weight, normalize=False).indices.tolist()


def max_div(points: np.ndarray, k: int, seconds: float) -> Sequence[int]:
    """Gets `seconds` for its search; the time that it takes to set up comes on top."""
    import max_div as md

    problem = md.MaxDivProblem.new(points, k, diversity_metric=md.DiversityMetric.MIN_SEPARATION)
    # Left to itself it fills most of the memory with a matrix, which takes far longer than that.
    storage = md.DistanceStorage.FULL_MATRIX if len(points) <= 12_000 else md.DistanceStorage.LAZY
    builder = md.MaxDivSolverBuilder(problem).with_distance_storage(storage)
    solver = builder.with_preset(md.seconds(seconds)).build()
    return solver.solve(verbosity=md.Verbosity.SILENT).i_selected


def greedy_peers(points: np.ndarray, metric: str) -> dict[str, Picker]:
    """Those that can take these points."""
    peers: dict[str, Picker] = {"numpy": numpy_gmm, "fpsample": fpsample_plain, "RDKit": rdkit}
    if points.shape[1] <= 8:
        peers["fpsample, buckets"] = fpsample_buckets
    if metric == "cosine":
        peers["pyversity"] = mmr
    return peers


def diversity(points: np.ndarray) -> float:
    """The smallest Euclidean distance, computed without the engine."""
    points = points.astype(np.float64)
    rows = (np.linalg.norm(points[:at] - points[at], axis=1) for at in range(1, len(points)))
    return float(min(row.min() for row in rows))
