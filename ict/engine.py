"""The engine's private parts that `stream` builds on. Not a public interface.

`stream` and `connectors` import no other module of `ict`, so the rest can change freely.
"""

from ict._greedy import farthest_first
from ict._metrics import METRICS, Metric, resolve
from ict._options import Options
from ict._pool import Pool
from ict._scan import diversity
from ict._selector import Selector
from ict._store import Store, grow
from ict._tree import Tree
from ict._types import Floats, Id, Ints
from ict._window import TimeWindow

__all__ = [
    "METRICS",
    "Floats",
    "Id",
    "Ints",
    "Metric",
    "Options",
    "Pool",
    "Selector",
    "Store",
    "TimeWindow",
    "Tree",
    "diversity",
    "farthest_first",
    "grow",
    "resolve",
]
