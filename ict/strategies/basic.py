"""The paper's first strategy: any k nodes of the termination layer."""

import numpy as np

from ict.selection.rules import Rules
from ict.selection.table import Table, layer
from ict.space.arrays import Ints
from ict.strategies.diverse import from_layer, with_relevance
from ict.strategies.interface import Candidates, Choice


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    def pick(table: Table, level: int) -> Ints:
        random = np.random.default_rng(candidates.settings.search_seed)
        return random.permutation(layer(table, level))[: candidates.k]

    return with_relevance(candidates, last, rules, from_layer(candidates, pick))
