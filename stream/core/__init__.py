"""Shard and merger: events in, notifications out, and no I/O."""
