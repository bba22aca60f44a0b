"""Local search for a diverse set: raise a threshold, then repair the pairs that fall below it.

A *clash* is a pair of members no farther apart than the threshold. Each move takes one member out
of a clash and puts in the candidate that would clash least. A clash that survives a move weighs
more from then on, which pushes the search out of dead ends. Searches are seeded and bounded in
moves, so they are reproducible.
"""

import random
from collections.abc import Sequence

import numpy as np

from ict._table import Table
from ict._types import Floats

_TAKEN = 2.0**16  # the cost of a candidate that is a member already
_PRICE = 0.4  # what a unit of price weighs, against a clash


class Search:
    def __init__(self, table: Table, seed: int) -> None:
        self._table = table
        self.spent = 0  # moves
        self._random = random.Random(seed)
        self._noise = np.random.default_rng(seed).random(len(table) + 1024, np.float32) / 4
        self._weights: dict[int, dict[int, int]] = {}

    def improve(self, members: Sequence[int], moves: int) -> list[int]:
        """The most diverse set that the moves reach."""
        best, end = list(members), self.spent + moves
        while found := self._repair(best, self._table.diversity(best), end, 0.0):
            best = found
        return best

    def repair(
        self, start: Sequence[int], threshold: float, moves: int, price: Floats
    ) -> list[int] | None:
        """A set with every pair farther apart than `threshold`, preferably at a low price."""
        self._weights.clear()
        return self._repair(start, threshold, self.spent + moves, price * _PRICE)

    def _repair(
        self, start: Sequence[int], threshold: float, end: int, price: Floats | float
    ) -> list[int] | None:
        members, count = list(start), len(self._table)
        if count == len(members):
            return None
        burdens = self._burdens(members, threshold)
        rows = dict(zip(members, burdens, strict=True))
        cost: Floats = burdens.sum(axis=0)  # the weight of a candidate's clashes
        pairs = np.argwhere(burdens[:, members]).tolist()
        clashes = [(members[a], members[b]) for a, b in pairs if a < b]
        cost[members] += _TAKEN
        cost += price
        last_in = last_out = -1
        while clashes:
            if self.spent >= end:
                return None
            self.spent += 1
            draw = self._random.getrandbits(30)
            offer = cost + self._noise[draw % 1024 :][:count]
            if last_out >= 0 and count > len(members) + 1:
                offer[last_out] = _TAKEN
            options = []
            for member in clashes[(draw >> 10) % len(clashes)]:
                if member != last_in:
                    after = offer - rows[member]
                    best = int(after.argmin())
                    options.append((after[best] - cost[member], member, best))
            _, last_out, last_in = min(options)

            members[members.index(last_out)] = last_in
            cost -= rows.pop(last_out)
            rows[last_in] = row = self._burdens([last_in], threshold)[0]
            cost += row
            cost[last_out] -= _TAKEN
            cost[last_in] += _TAKEN
            clashes = [pair for pair in clashes if last_out not in pair]
            clashes += [(last_in, members[at]) for at in row.take(members).nonzero()[0].tolist()]
            for pair in clashes:
                for a, b in (pair, pair[::-1]):
                    weights = self._weights.setdefault(a, {})
                    weights[b] = weights.get(b, 0) + 1
                    rows[a][b] += 1
                    cost[b] += 1
        return members

    def _burdens(self, members: list[int], threshold: float) -> Floats:
        """What each member adds to the cost of each candidate."""
        burdens = np.empty((len(members), len(self._table)), np.float32)
        for member, burden in zip(members, burdens, strict=True):
            np.less_equal(self._table.row(member), threshold, out=burden)
            burden[member] = 0
            for other, weight in self._weights.get(member, {}).items():
                if burden[other]:
                    burden[other] += weight
        return burdens
