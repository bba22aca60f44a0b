"""What the strategies share that aim at diversity."""

from collections.abc import Callable

from ict.selection.relevance import most_relevant
from ict.selection.rules import Rules
from ict.selection.table import Table, diversity
from ict.space.arrays import Ints
from ict.space.metrics import rounding
from ict.strategies.interface import Candidates, Choice


def from_layer(candidates: Candidates, pick: Callable[[Table, int], Ints]) -> Ints:
    """What `pick` takes from the termination layer, if the nodes can fill the set."""
    if candidates.level is None or not 1 < candidates.k <= len(candidates.nodes):
        return candidates.greedy
    return candidates.slots[pick(candidates.table, candidates.level)]


def with_relevance(candidates: Candidates, last: Choice, rules: Rules, plain: Ints) -> Choice:
    """Trades a share of the diversity of `plain` for higher scores."""
    settings = candidates.settings
    if not settings.relevance or len(plain) <= len(rules.pinned):
        return Choice(plain)
    metric = settings.metric
    table = candidates.table
    slots = candidates.slots
    numbers = candidates.numbers(plain)
    spread = metric.to_user(diversity(table, numbers)) if len(plain) > 1 else 0.0
    floor = metric.from_user((1 - settings.relevance) * spread)
    floor = max(floor * (1 + 2 * rounding(rules.space.dimension)), rules.floor)
    scores = candidates.items.scores[slots]
    chosen = most_relevant(table, scores, floor, numbers, candidates.numbers(last.members))
    return Choice(slots[chosen], plain)
