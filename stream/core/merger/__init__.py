"""A merger: summaries in, notifications out. Start with `merger.py`."""

from stream.core.merger.merger import Merger

__all__ = ["Merger"]
