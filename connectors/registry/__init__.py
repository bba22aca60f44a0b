"""A schema registry with Confluent's interface, and the formats whose schemas it keeps."""

from connectors.registry.client import Registry
from connectors.registry.server import Server

__all__ = ["Registry", "Server"]
