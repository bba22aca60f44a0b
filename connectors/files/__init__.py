"""Events from a file or standard input: one reader a format, all ending in `read_events`."""

from connectors.files.read import read_events

__all__ = ["read_events"]
