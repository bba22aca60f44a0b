"""The paper's first strategy: any k nodes of the termination layer."""

import numpy as np

from ict.selection.table import Table, layer
from ict.space.arrays import Ints


def basic(table: Table, level: float, k: int, seed: int) -> Ints:
    return np.random.default_rng(seed).permutation(layer(table, level))[:k]
