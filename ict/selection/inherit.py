"""The paper's third strategy: the whole layer above, and then GMM on the termination layer."""

import math

from ict.selection.table import Table, extend, layer
from ict.space.arrays import Ints


def inherit(table: Table, level: float, k: int, seed: int) -> Ints:
    return extend(table, layer(table, level + 1), k, level, math.inf)[0]
