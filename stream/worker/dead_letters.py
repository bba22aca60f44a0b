"""A refused message, as records of the dead-letter topic."""

from collections.abc import Iterator

import structlog

from connectors.kafka import Incoming, Outgoing, Partition
from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent
from stream.worker import metrics
from stream.worker.role import Output

MAX_KEY_BYTES = 16_384

log = structlog.get_logger()


def check_key(key: bytes | None) -> None:
    if key and len(key) > MAX_KEY_BYTES:
        raise BadEvent("limit", f"key has {len(key)} bytes; the limit is {MAX_KEY_BYTES}")


def refuse(refused: list[tuple[Incoming, BadEvent]], partition: Partition, output: Output) -> None:
    for message, error in refused:
        output[partition] += _dead_letters(message, error)
        metrics.DEAD_LETTERS.labels(error.cause).inc()
    if refused:
        message, error = refused[0]
        log.warning("dead letters", count=len(refused), first=message.place, error=str(error))


def _dead_letters(message: Incoming, error: BadEvent) -> Iterator[Outgoing]:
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
