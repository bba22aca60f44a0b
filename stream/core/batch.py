"""Events as columns of equal length: the one way into a shard."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import astuple

from connectors.messages.event import BadEvent, Event, Op
from ict.engine import Metric, Vectors
from stream.core.points import by_shape, to_matrix

_CACHED = 393_000  # bytes of vectors whose copies find each other in the processor's cache


class Batch(NamedTuple):
    """The fields of `Event`, in its order."""

    ops: Sequence[Op] = ()
    ids: Sequence[str] = ()
    vectors: Sequence[bytes] = ()
    widths: Sequence[int] = ()
    pools: Sequence[str] = ()
    times: Sequence[float | None] = ()
    scores: Sequence[float | None] = ()
    data: Sequence[bytes | None] = ()
    stamped: Sequence[bool] = ()
    groups: Sequence[str | None] = ()

    @staticmethod
    def of(events: Sequence[Event]) -> "Batch":
        return Batch(*zip(*map(astuple, events), strict=True))

    def only(self, rows: Sequence[int]) -> "Batch":
        """Some rows, which are in order."""
        if rows and rows[-1] - rows[0] + 1 == len(rows):
            return Batch._make(column[rows[0] : rows[-1] + 1] for column in self)
        return Batch._make([*map(column.__getitem__, rows)] for column in self)

    def points(
        self, metric: Metric, refused: dict[int, BadEvent]
    ) -> Iterator[tuple[Sequence[int], "Batch", Vectors]]:
        """Rows with their columns and points, a matrix at a time. Those with bad vectors are also
        `refused`.
        """
        for (size, width), rows in by_shape(self.vectors, self.widths).items():
            count = _CACHED // size + 1
            for start in range(0, len(rows), count):
                part = rows[start : start + count]
                own = self.only(part)
                points, faults = metric.points(to_matrix(own.vectors, size // width))
                for at, fault in faults.items():
                    refused[part[at]] = BadEvent("vector", f"the vector {fault}")
                yield part, own, points
