"""The metadata request in version 10, which tells each topic's id. aiokafka stops at version 5."""

from functools import partial
from typing import Any, NamedTuple

import aiokafka.client
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest, MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

# A client's own look at a deleted topic would make some brokers create it again, empty.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)

_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)
_BROKER = ("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS
_PARTITION = (
    ("error_code", Int16),
    *((name, Int32) for name in ("partition", "leader", "epoch")),
    *((name, CompactArray(Int32)) for name in ("replicas", "isr", "offline")),
    _TAGS,
)
_TOPIC = (
    *(("error_code", Int16), ("topic", _TEXT), *_ID, ("is_internal", Boolean)),
    *(("partitions", CompactArray(*_PARTITION)), ("operations", Int32), _TAGS),
)


class Topic(NamedTuple):
    id: str  # differs when a topic is made again; empty if the broker does not tell
    size: int  # partitions
    replicas: int


class _Response(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        *(("throttle", Int32), ("brokers", CompactArray(*_BROKER)), ("cluster", _TEXT)),
        *(("controller", Int32), ("topics", CompactArray(*_TOPIC)), ("operations", Int32), _TAGS),
    )


class _Request(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _Response
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)),
        *((name, Boolean) for name in ("create", "cluster_operations", "topic_operations")),
        _TAGS,
    )


class TopicsRequest(Request[MetadataRequest_v4 | _Request]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._topics, False)
        return version([(0, 0, topic, {}) for topic in self._topics], False, False, False, {})


def to_topic(found: dict[str, Any]) -> Topic:
    """From one entry of the response."""
    halves, partitions = [found.get(name, 0) % 2**64 for name, _ in _ID], found["partitions"]
    id = "{:016x}{:016x}".format(*halves) if any(halves) else ""
    return Topic(id, len(partitions), len(partitions[0]["replicas"]))
