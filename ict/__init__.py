"""The k most diverse items of a changing pool, from an incremental cover tree."""

from ict.diversifier import Diversifier
from ict.selector.answer import Selection
from ict.static import select
from ict.stories.stories import Story

__all__ = ["Diversifier", "Selection", "Story", "select"]
