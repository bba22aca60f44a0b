"""The paper's second strategy: GMM on the termination layer, from a random node."""

import math

import numpy as np

from ict.selection.rules import Rules
from ict.selection.table import Table, extend, layer
from ict.space.arrays import Ints
from ict.strategies.diverse import from_layer, with_relevance
from ict.strategies.interface import Candidates, Choice


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    def pick(table: Table, level: int) -> Ints:
        random = np.random.default_rng(candidates.settings.search_seed)
        start = random.choice(layer(table, level), 1)
        return extend(table, start, candidates.k, level, math.inf)[0]

    return with_relevance(candidates, last, rules, from_layer(candidates, pick))
