"""Every change to aiokafka, and every use of a part that it does not document, with its reason.

Importing this file applies the changes. tests/connectors/kafka/test_patches.py fails when the code
that they rest on is no longer the same.
"""

from functools import partial
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, conn, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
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
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from connectors.kafka.errors import check
from connectors.kafka.records import Incoming, Topic
from connectors.messages.framing import KEY_HEADER, VALUE_HEADER, Headers

FETCH_BYTES = 4 * 2**20
_HEADER_BYTES = 256  # far more than a schema's id takes
_FETCH_BACKOFF = 60  # seconds

_new = tuple.__new__
_first_oauth_step = conn.OAuthAuthenticator.step


def _contains_abort_marker(self: PartitionRecords, batch: Any) -> bool:
    """Compaction leaves empty control batches behind, on which aiokafka's own method raises."""
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


async def _oauth_step(self: conn.OAuthAuthenticator, payload: bytes | None) -> Any:
    """A broker refuses a token by answering with a text, which aiokafka takes for a yes."""
    if payload:
        self._sasl_oauth_token_provider.forget()
        raise errors.SaslAuthenticationFailed(payload.decode(errors="replace"))
    return await _first_oauth_step(self, payload)


def _consumer_record(self: PartitionRecords, at: TopicPartition, record: Any) -> Incoming:
    """With aiokafka's own record, a worker takes a sixth more processor time for a backlog."""
    headers = _schema_headers(record.headers) if record.headers else ()
    return _new(Incoming, (*at, record.offset, record.timestamp, record.key, record.value, headers))


def _schema_headers(headers: list[tuple[str, bytes | None]]) -> Headers:
    found = {name: raw for name, raw in headers if raw and name in (KEY_HEADER, VALUE_HEADER)}
    return tuple((name, raw[:_HEADER_BYTES]) for name, raw in found.items())


PartitionRecords._contains_abort_marker = _contains_abort_marker
PartitionRecords._consumer_record = _consumer_record
conn.OAuthAuthenticator.step = _oauth_step
# Or a fetch would stop and start the socket dozens of times, which costs about a sixth too.
conn.READER_LIMIT = FETCH_BYTES
# A client's own look at a deleted topic would make some brokers create it again, empty.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


def fetch_partitions_together(consumer: AIOKafkaConsumer) -> None:
    """Or a started consumer would soon fetch without a partition whose records are not yet taken,
    and sit out that fetch's wait. A backlog then takes more than twice as long."""
    consumer._fetcher._prefetch_backoff = _FETCH_BACKOFF


def stop_sending(producer: AIOKafkaProducer) -> None:
    """`stop` first sends what is left, and would retry that for ever."""
    if sender := producer._sender.sender_task:
        sender.cancel()


async def greet(address: str, arguments: dict[str, Any]) -> None:
    """Asks one host for an answer. It raises the cause of a failure, which a client only logs."""
    ((host, port, _),) = conn.collect_hosts(address)
    link = await conn.create_conn(host, port, **arguments)
    try:
        await link.send(MetadataRequest([]))
    finally:
        link.close()


def assigned_partitions(assignment: bytes) -> set[int]:
    """The admin client gives a member's assignment only as bytes."""
    topics = ConsumerProtocolMemberAssignment.decode(assignment).assignment if assignment else []
    return {number for _, numbers in topics for number in numbers}


async def describe_topics(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, Topic]:
    """Those that exist. A topic's id takes version 10 of the request, and aiokafka stops at 5."""
    response = await admin._send_request(_TopicsRequest(names))
    topics = {}
    for found in response.to_object()["topics"]:
        if found["error_code"] == errors.UnknownTopicOrPartitionError.errno:
            continue
        check(found["error_code"], found["topic"])
        halves = [found.get(name, 0) % 2**64 for name, _ in _ID]
        id = "{:016x}{:016x}".format(*halves) if any(halves) else ""
        partitions = found["partitions"]
        topics[found["topic"]] = Topic(id, len(partitions), len(partitions[0]["replicas"]))
    return topics


_TEXT = CompactString("utf-8")
_TAGS = "tags", TaggedFields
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


class _TopicsRequest(Request[MetadataRequest_v4 | _Request]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._topics, False)
        return version([(0, 0, topic, {}) for topic in self._topics], False, False, False, {})
