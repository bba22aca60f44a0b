"""The k most diverse items of a changing pool, from an incremental cover tree."""

from ict._diversifier import Diversifier
from ict._selector import Selection
from ict._static import select

__all__ = ["Diversifier", "Selection", "select"]
