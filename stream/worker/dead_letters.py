"""A refused message, as records of the dead-letter topic."""

from collections.abc import Iterator

from connectors.kafka import Incoming, Outgoing
from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent


def dead_letters(message: Incoming, error: BadEvent) -> Iterator[Outgoing]:
    """Key and value as they came. If they are too large for one record, their bytes in parts."""
    facts = {
        "ict-v": 1,
        "ict-topic": message.topic,
        "ict-partition": message.partition,
        "ict-offset": message.offset,
        "ict-timestamp": message.timestamp,
        "ict-cause": error.cause,
        "ict-error": str(error)[:2000],
    }
    headers = [(name, str(fact).encode(errors="replace")) for name, fact in facts.items()]
    headers += message.headers  # without its schema's id, nobody could read it again
    key = message.key or b""
    whole = key + (message.value or b"")
    if len(whole) <= MAX_MESSAGE_BYTES:
        yield message.key, message.value, headers
        return
    starts = range(0, len(whole), MAX_MESSAGE_BYTES)
    for number, start in enumerate(starts, 1):
        part = [("ict-part", b"%d/%d" % (number, len(starts))), ("ict-key-bytes", b"%d" % len(key))]
        yield None, whole[start : start + MAX_MESSAGE_BYTES], headers + part
