"""Local search for a diverse set: raise a threshold, then repair the pairs that fall below it.

A *clash* is a pair of members no farther apart than the threshold. Each move takes one member out
of a clash and puts in the candidate that would clash least. A clash that survives a move weighs
more from then on, which pushes the search out of dead ends. Searches are seeded and bounded in
moves, so they are reproducible.
"""

from collections.abc import Collection, Sequence

import numpy as np

from ict._table import Table
from ict._types import Floats

_TAKEN = 1e6  # the cost of a candidate that is a member already


class Search:
    def __init__(self, table: Table, moves: int, seed: int) -> None:
        self._table = table
        self.moves = moves  # left
        self._random = np.random.default_rng(seed)
        self._noise = self._random.random(len(table) + 1024, np.float32) * np.float32(0.25)
        self._weights: dict[int, dict[int, int]] = {}

    def improve(self, members: Sequence[int]) -> list[int]:
        """The most diverse set that the moves reach."""
        best = list(members)
        while len(best) > 1 and (found := self.repair(best, self._table.diversity(best))):
            best = found
        return best

    def repair(
        self, start: Sequence[int], threshold: float, loyal: Collection[int] = ()
    ) -> list[int] | None:
        """A set with every pair farther apart than `threshold`; it prefers `loyal` candidates."""
        members, count = list(start), len(self._table)
        if count == len(members):
            return None
        rows = {member: self._burden(member, threshold) for member in members}
        cost: Floats = np.sum(list(rows.values()), axis=0)  # the weight of a candidate's clashes
        pairs = np.array([row[members] for row in rows.values()])
        clashes = [(members[a], members[b]) for a, b in np.argwhere(np.triu(pairs, 1)).tolist()]
        cost[members] += _TAKEN
        cost[list(loyal)] -= 0.5
        last_in = last_out = -1
        while clashes:
            if self.moves <= 0:
                return None
            self.moves -= 1
            draw = int(self._random.integers(2**20))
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
            rows[last_in] = row = self._burden(last_in, threshold)
            cost += row
            cost[last_out] -= _TAKEN
            cost[last_in] += _TAKEN
            clashes = [pair for pair in clashes if last_out not in pair]
            if cost[last_in] > _TAKEN:
                clashes += [
                    (last_in, members[at]) for at in row.take(members).nonzero()[0].tolist()
                ]
            for pair in clashes:
                for a, b in (pair, pair[::-1]):
                    weights = self._weights.setdefault(a, {})
                    weights[b] = weights.get(b, 0) + 1
                    rows[a][b] += 1
                    cost[b] += 1
        return members

    def _burden(self, member: int, threshold: float) -> Floats:
        """What a member adds to the cost of each candidate."""
        burden: Floats = (self._table.row(member) <= threshold).astype(np.float32)
        burden[member] = 0
        for other, weight in self._weights.get(member, {}).items():
            if burden[other]:
                burden[other] += weight
        return burden
