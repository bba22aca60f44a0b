"""Items on their way into the table."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from zlib import crc32

from ict.space.arrays import Id, Vectors


class Rows(NamedTuple):
    """Items of one dimension, as columns. After `points`, one value may stand for a column.

    A column that is `None` is not written, so leave out only those that are never read.
    """

    ids: Sequence[Id]
    points: Vectors
    homes: Any
    claims: Any = None
    scores: Any = None
    groups: Any = None
    data: Any = None
    origins: Any = None


def rank(id: Id) -> float:
    """The same in every process. The product hides the pattern that a checksum keeps."""
    return crc32(str(id).encode("utf-8", "surrogatepass")) * 2654435761 % 2**32 / 2**32
