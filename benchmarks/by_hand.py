"""What a team would write in place of `ict replay`: a dictionary of pools, and GMM in numpy.

Usage: python -m benchmarks.by_hand LOG K WINDOW EVERY queue|matrix
"""

import sys
from collections import deque
from collections.abc import Sequence

import msgpack
import numpy as np
import orjson

from benchmarks.peers import numpy_gmm


class Queue:
    """A pool's newest items, as one would first write it."""

    def __init__(self, window: int, dimension: int) -> None:
        self._items, self.members = deque(maxlen=window), set()

    def add(self, id: str, point: np.ndarray) -> None:
        self._items.append((id, point))

    def contents(self) -> tuple[Sequence[str], np.ndarray]:
        ids, points = zip(*self._items, strict=True)
        return ids, np.array(points)


class Matrix:
    """The same, tuned: in one matrix that is always ready for GMM."""

    def __init__(self, window: int, dimension: int) -> None:
        self._points, self._ids = np.empty((window, dimension), np.float32), [""] * window
        self._count, self.members = 0, set()

    def add(self, id: str, point: np.ndarray) -> None:
        row, self._count = self._count % len(self._ids), self._count + 1
        self._ids[row], self._points[row] = id, point

    def contents(self) -> tuple[Sequence[str], np.ndarray]:
        return self._ids, self._points[: self._count]


def main(log: str, k: int, window: int, every: int, kind: type[Queue | Matrix]) -> None:
    pools, changed = {}, {}
    with open(log, "rb") as file:
        for count, event in enumerate(msgpack.Unpacker(file), 1):
            vector, name = np.frombuffer(event["vector"], np.float32), event["pool"]
            if name not in pools:
                pools[name] = kind(window, len(vector))
            pool = changed[name] = pools[name]
            pool.add(event["id"], vector / np.sqrt(vector @ vector))
            while changed and not count % every:
                name, pool = changed.popitem()
                ids, points = pool.contents()
                members = {ids[row] for row in numpy_gmm(points, min(k, len(points)))}
                if members != pool.members:
                    pool.members = members
                    line = orjson.dumps({"pool": name, "items": [*members]})
                    sys.stdout.buffer.write(line + b"\n")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:5]), {"queue": Queue, "matrix": Matrix}[sys.argv[5]])
