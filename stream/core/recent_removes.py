"""Recent removes, kept so that an older add from another partition cannot undo them.

Well-keyed input never needs them, so ordinarily only the last few are kept. Once there is *doubt*
that an id's events all come through one partition, they stay until the worker *releases* them,
which it does when every partition has been read past them.
"""

from stream.state.codec import Journal, Values

_FEWEST = 10_000
_MOST = 2_000_000
_BLOCK = 500  # graves a stored record

Grave = tuple[str, float, str]  # id, time, origin


class Graves:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._by_id: dict[str, Grave] = {}
        self._blocks: dict[int, list[Grave]] = {}
        self._fresh: list[Grave] = []
        self._count = 0
        self.find = self._by_id.get
        self.next_block = 0
        self.doubted = -1  # the block at the last doubt
        self.released = 0  # no event can still be on its way to the blocks below this

    def add(self, grave: Grave) -> None:
        self._by_id[grave[0]] = grave
        self._fresh.append(grave)

    def doubt(self) -> None:
        self.doubted = self.next_block

    def save(self) -> None:
        """Writes the new graves to the journal, and drops those that are no longer needed."""
        for start in range(0, len(self._fresh), _BLOCK):
            block = self._fresh[start : start + _BLOCK]
            self._journal["graves", self.next_block] = (block,)
            self._keep(self.next_block, block)
        self._fresh.clear()
        while self._count > _FEWEST:
            oldest = next(iter(self._blocks))
            if self.released <= min(oldest, self.doubted) and self._count <= _MOST:
                break
            self._journal["graves", oldest] = None
            self._forget(oldest)

    def load(self, number: int, values: Values | None) -> None:
        if values:
            self._keep(number, values[0])
            self._by_id.update((grave[0], grave) for grave in values[0])
        else:
            self._forget(number)

    def _keep(self, number: int, block: list[Grave]) -> None:
        self._blocks[number] = block
        self._count += len(block)
        self.next_block = number + 1

    def _forget(self, number: int) -> None:
        for grave in self._blocks.pop(number, ()):
            self._count -= 1
            if self._by_id.get(grave[0]) is grave:
                del self._by_id[grave[0]]
