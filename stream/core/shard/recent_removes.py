"""Recent removes, kept so that an older add from another partition cannot undo them.

Input that is keyed by id never needs them, so ordinarily only the last few are kept. Once an id's
events may come through several partitions, they are *held* until the worker *releases* them, which
it does when every partition has been read past them.
"""

from stream.state.codec import Journal, Values
from stream.state.shard import REMOVES, Remove, RemovesRecord

_FEWEST = 10_000
_MOST = 2_000_000
_BLOCK = 500  # removes in a stored record


class RecentRemoves:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._by_id: dict[str, Remove] = {}
        self._blocks: dict[int, list[Remove]] = {}
        self._fresh: list[Remove] = []
        self._count = 0
        self.find = self._by_id.get
        self.next_block = 0
        self.held = -1  # the last block that must wait for its release
        self.released = 0  # no event can still be on its way to the blocks below this

    def add(self, remove: Remove) -> None:
        self._by_id[remove.id] = remove
        self._fresh.append(remove)

    def hold(self) -> None:
        self.held = self.next_block

    def save(self) -> None:
        """Writes the new removes to the journal, and drops those that are no longer needed."""
        for start in range(0, len(self._fresh), _BLOCK):
            block = self._fresh[start : start + _BLOCK]
            self._journal[REMOVES, self.next_block] = RemovesRecord(block)
            self._keep(self.next_block, block)
        self._fresh.clear()
        while self._count > _FEWEST:
            oldest = next(iter(self._blocks))
            if self.released <= min(oldest, self.held) and self._count <= _MOST:
                break
            self._journal[REMOVES, oldest] = None
            self._forget(oldest)

    def load(self, number: int, values: Values | None) -> None:
        if values:
            block = [Remove(*remove) for remove in RemovesRecord(*values).removes]
            self._keep(number, block)
            self._by_id.update((remove.id, remove) for remove in block)
        else:
            self._forget(number)

    def _keep(self, number: int, block: list[Remove]) -> None:
        self._blocks[number] = block
        self._count += len(block)
        self.next_block = number + 1

    def _forget(self, number: int) -> None:
        for remove in self._blocks.pop(number, ()):
            self._count -= 1
            if self._by_id.get(remove.id) is remove:
                del self._by_id[remove.id]
