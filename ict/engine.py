"""The engine's private parts that `stream` builds on. Not a public interface.

`stream` and `connectors` import no other module of `ict`, so the rest can change freely.
"""

from ict.cooldown import Cooldown, Told
from ict.options import Options
from ict.pool import Pool
from ict.selection.caps import UnusedCaps
from ict.selection.gmm import farthest_first
from ict.selector import Selector
from ict.space.arrays import NO_SLOTS, Floats, Id, Ints, Vectors, as_page, grown
from ict.space.compiler import prepare
from ict.space.distances import addresses, separation
from ict.space.metrics import METRICS, Metric, resolve
from ict.tree.borrowed import BorrowedStore, FullTree
from ict.window import FOLLOWERS, Clock, Expiry, Sighting, Verdict, great_leap

__all__ = [
    "FOLLOWERS",
    "METRICS",
    "NO_SLOTS",
    "BorrowedStore",
    "Clock",
    "Cooldown",
    "Expiry",
    "Floats",
    "FullTree",
    "Id",
    "Ints",
    "Metric",
    "Options",
    "Pool",
    "Selector",
    "Sighting",
    "Told",
    "UnusedCaps",
    "Vectors",
    "Verdict",
    "addresses",
    "as_page",
    "farthest_first",
    "great_leap",
    "grown",
    "prepare",
    "resolve",
    "separation",
]
