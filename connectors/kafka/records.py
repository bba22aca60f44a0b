"""A topic, and what goes into and comes out of it."""

from typing import NamedTuple

from connectors.messages.framing import Headers

Outgoing = tuple[bytes | None, bytes | None, list[tuple[str, bytes]]]  # key, value, headers


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}:{self.partition}"


class Topic(NamedTuple):
    id: str  # differs when a topic is made again; empty if the broker does not tell
    size: int  # partitions
    replicas: int


class Incoming(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int  # milliseconds
    key: bytes | None
    value: bytes | None
    headers: Headers = ()  # only those that name a schema

    @property
    def place(self) -> str:
        return f"{self.topic}:{self.partition} at offset {self.offset}"
