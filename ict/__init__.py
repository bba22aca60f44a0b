"""The k most diverse items of a changing pool, from an incremental cover tree."""

from ict.diversifier import Diversifier
from ict.selector.answer import Selection
from ict.static import select

__all__ = ["Diversifier", "Selection", "select"]
