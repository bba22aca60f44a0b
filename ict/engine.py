"""The engine's private parts that `stream` builds on. Not a public interface.

`stream` and `connectors` import no other module of `ict`, so the rest can change freely.
"""

from ict.cooldown import Cooldown, Told
from ict.items.order import ENTER, EXPIRE, KINDS, LEAVE, NO_POOL, RENEW, slots_in
from ict.items.rows import Rows
from ict.items.table import Items
from ict.options import Options
from ict.pools import Pools
from ict.selection.caps import UnusedCaps
from ict.selection.gmm import farthest_first
from ict.selector.answer import NO_ANSWER, Answer, Member, Request
from ict.selector.selector import Selector
from ict.space.arrays import NO_SLOTS, Flags, Floats, Ints, Vectors, grown
from ict.space.compiler import prepare
from ict.space.metrics import METRICS, Metric, resolve
from ict.stories.clusters import Clusters
from ict.stories.stories import NO_STORY, Stories
from ict.strategies import STRATEGIES
from ict.strategies.interface import Standing
from ict.tree.forest import Forest
from ict.window import FOLLOWERS, Clock, Sighting, Verdict, great_leap

__all__ = [
    "ENTER", "EXPIRE", "FOLLOWERS", "KINDS", "LEAVE", "METRICS", "NO_ANSWER", "NO_POOL", "NO_SLOTS",
    "NO_STORY", "RENEW", "STRATEGIES", "Answer", "Clock", "Clusters", "Cooldown", "Flags", "Floats",
    "Forest", "Ints", "Items", "Member", "Metric", "Options", "Pools", "Request", "Rows",
    "Selector", "Sighting", "Standing", "Stories", "Told", "UnusedCaps", "Vectors", "Verdict",
    "farthest_first", "great_leap", "grown", "prepare", "resolve", "slots_in",
]  # fmt: skip
