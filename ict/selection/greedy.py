"""The paper's second strategy: GMM on the termination layer, from a random node."""

import numpy as np

from ict.selection.table import Table, extend, layer
from ict.space.arrays import Ints


def greedy(table: Table, level: float, k: int, seed: int) -> Ints:
    start = np.random.default_rng(seed).choice(layer(table, level), 1)
    return extend(table, start, k, level, np.inf)[0]
