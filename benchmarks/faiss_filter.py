"""The faiss filter against the same engine with a plain scan."""

import math
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import data, steps
from benchmarks.section import table
from ict.tree import parent_filter


def unfiltered(source: data.Data, window: int) -> float:
    with patch.object(parent_filter, "FILTER_DIMENSION", math.inf):
        return steps.slide(source, window)


def run(folder: Path) -> str:
    noise = np.random.default_rng(0).standard_normal((30_000, 128), np.float32)
    faces = data.Noisy(data.faces(folder).vectors).take(15_000)
    others = [
        (data.Data("Faces plus noise", "euclidean", faces), 5000),
        (data.Data("Gaussian noise, 128 dimensions", "euclidean", noise), 10_000),
    ]
    rows = []
    for source, window in [*islice(steps.streams(folder), 5), *others]:
        trials = [(steps.slide(source, window), unfiltered(source, window)) for _ in range(3)]
        on, off = np.max(trials, axis=0)
        rows.append([source.name, f"{window:,}", f"{on:,.0f}", f"{off:,.0f}", f"{on / off:.2f}"])
    return table(["Data", "Window", "Steps/s with the filter", "without", "Ratio"], rows)
