"""A shard: events in, summaries out. Start with `shard.py`; each other file has one part of it."""

from stream.core.shard.shard import Shard

__all__ = ["Shard"]
