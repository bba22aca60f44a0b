"""A schema registry with Confluent's interface, and the formats whose schemas it keeps."""

from connectors.registry.client import Registry

__all__ = ["Registry"]
