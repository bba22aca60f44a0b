"""The default strategy: keep the members, and swap only while a greedy pass does better."""

from ict._search import Search
from ict._table import Table


def stable(table: Table, members: list[int], greedy: list[int], bar: float, seed: int) -> list[int]:
    """A set as large as `greedy` whose diversity is at least `bar`, with few new members."""
    k = len(greedy)
    if not members:
        return Search(table, _moves(table, 2000), seed).improve(greedy)
    chosen, _ = table.extend(members[:k], k)
    if table.diversity(chosen) >= bar:
        return chosen
    return Search(table, _moves(table, 300), seed).repair(chosen, bar, members) or greedy


def _moves(table: Table, most: int) -> int:
    return min(most, 4 * len(table))
