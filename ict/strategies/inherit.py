"""The paper's third strategy: the whole layer above, and then GMM on the termination layer."""

import math

from ict.selection.rules import Rules
from ict.selection.table import Table, extend, layer
from ict.space.arrays import Ints
from ict.strategies.diverse import from_layer, with_relevance
from ict.strategies.interface import Candidates, Choice


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    def pick(table: Table, level: int) -> Ints:
        return extend(table, layer(table, level + 1), candidates.k, level, math.inf)[0]

    return with_relevance(candidates, last, rules, from_layer(candidates, pick))
