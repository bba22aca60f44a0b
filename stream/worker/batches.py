"""What a task hands its shard or merger, and what it gets back."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from connectors.kafka import Incoming, Outgoing, Partition
from connectors.messages.event import InputError

T = TypeVar("T")
Batches = dict[Partition, list[Incoming]]
Output = defaultdict[Partition, list[Outgoing]]


def read_own(read: Callable[[bytes], T], message: Incoming) -> T:
    """Reads a record of the group's own topics, which cannot be skipped."""
    try:
        return read(message.value or b"")
    except InputError as error:
        raise InputError(f"cannot use {place(message)}: {error}") from None


def place(message: Incoming) -> str:
    return f"{message.topic}:{message.partition} at offset {message.offset}"
