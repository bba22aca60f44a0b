"""Every change to aiokafka, and every use of a part that it does not document, with its reason.

Importing this file applies the changes. tests/connectors/kafka/test_patches.py fails when the code
that they rest on is no longer the same.
"""

import asyncio
import math
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Mapping
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, conn, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.producer.message_accumulator import MessageAccumulator
from aiokafka.protocol.admin import DeleteRecordsRequest, SaslAuthenticateRequest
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
from connectors.kafka.records import Incoming, Partition, Topic
from connectors.messages.framing import KEY_HEADER, VALUE_HEADER, Headers

FETCH_BYTES = 4 * 2**20
_HEADER_BYTES = 256  # far more than a schema's id takes
_FETCH_BACKOFF = 60  # seconds
_REQUEST_BYTES = 1_000_000  # Event Hubs hangs up on a request of over 1,046,528
_BATCH_OVERHEAD = 300  # bytes, for a topic's name and the numbers around a batch
_DELETE_TIMEOUT = 4000  # milliseconds

_new = tuple.__new__
_first_oauth_step = conn.OAuthAuthenticator.step
_first_send = conn.AIOKafkaConnection.send
_first_get_conn = AIOKafkaClient._get_conn
_first_drain = MessageAccumulator.drain_by_nodes


def _contains_abort_marker(self: PartitionRecords, batch: Any) -> bool:
    """Compaction leaves empty control batches behind, on which aiokafka's own method raises."""
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


async def _oauth_step(self: conn.OAuthAuthenticator, payload: bytes | None) -> Any:
    """Some brokers refuse a token by answering with a text, which aiokafka takes for a yes."""
    if payload:
        raise errors.SaslAuthenticationFailed(payload.decode(errors="replace"))
    return await _first_oauth_step(self, payload)


async def _connect(host: str, port: int, **arguments: Any) -> Any:
    """Replaces a token that is refused, which aiokafka would send again."""
    if not (bearer := arguments["sasl_oauth_token_provider"]):
        return await conn.create_conn(host, port, **arguments)
    try:
        link = await conn.create_conn(host, port, **arguments)
    except errors.SaslAuthenticationFailed:
        bearer.tokens.refused()
        link = await conn.create_conn(host, port, **arguments)
    bearer.tokens.accepted()
    return link


def _send(self: conn.AIOKafkaConnection, request: Any, expect_response: bool = True) -> Any:
    answer = _first_send(self, request, expect_response)
    return _note_session(self, answer) if type(request) is SaslAuthenticateRequest else answer


async def _note_session(link: conn.AIOKafkaConnection, answer: Awaitable[Any]) -> Any:
    response = await answer
    if milliseconds := getattr(response, "session_lifetime_ms", 0):
        link.replace_at = time.monotonic() + milliseconds / 1000 / 2
    return response


async def _get_conn(
    self: AIOKafkaClient, node: Any, *, group: Any = ConnectionGroup.DEFAULT, no_hint: bool = False
) -> Any:
    """A broker hangs up on the first request after a session's end (KIP-368), and aiokafka never
    signs in again. So a connection is replaced halfway, once all its requests are answered."""
    link = self._conns.get((node, group))
    if link and time.monotonic() > link.replace_at:
        if answers := [answer for _, _, answer in link._requests]:
            await asyncio.wait(answers)
        link.close()
    return await _first_get_conn(self, node, group=group, no_hint=no_hint)


def _drain(self: MessageAccumulator, ignore_nodes: Any, muted_partitions: Any) -> Any:
    """aiokafka joins a batch of every partition in one request, however large that gets."""
    later = set(muted_partitions)
    sizes = Counter[int]()  # by broker
    for partition, batches in self._batches.items():
        if partition not in muted_partitions:
            leader = self._cluster.leader_for_partition(partition)
            size = batches[0]._builder.size() + _BATCH_OVERHEAD
            if sizes[leader] and sizes[leader] + size > _REQUEST_BYTES:
                later.add(partition)
            else:
                sizes[leader] += size
    return _first_drain(self, ignore_nodes, later)


def _metadata_request(topics: list[str] | None) -> MetadataRequest:
    """A client that knows no topic would ask for all, which stops the loop on a large cluster.
    And its look at a deleted topic would make some brokers create it again, empty."""
    return MetadataRequest(topics or [], allow_auto_topic_creation=False)


def _consumer_record(self: PartitionRecords, at: TopicPartition, record: Any) -> Incoming:
    """With aiokafka's own record, a worker takes a sixth more processor time for a backlog."""
    headers = _schema_headers(record.headers) if record.headers else ()
    return _new(Incoming, (*at, record.offset, record.timestamp, record.key, record.value, headers))


def _schema_headers(headers: list[tuple[str, bytes | None]]) -> Headers:
    found = {name: raw for name, raw in headers if raw and name in (KEY_HEADER, VALUE_HEADER)}
    return tuple((name, raw[:_HEADER_BYTES]) for name, raw in found.items())


PartitionRecords._contains_abort_marker = _contains_abort_marker
PartitionRecords._consumer_record = _consumer_record
MessageAccumulator.drain_by_nodes = _drain
AIOKafkaClient._get_conn = _get_conn
aiokafka.client.create_conn = _connect
aiokafka.client.MetadataRequest = _metadata_request
conn.AIOKafkaConnection.send = _send
conn.AIOKafkaConnection.replace_at = math.inf
conn.OAuthAuthenticator.step = _oauth_step
# Or a fetch would stop and start the socket dozens of times, which costs about a sixth too.
conn.READER_LIMIT = FETCH_BYTES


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
    link = await _connect(host, port, **arguments)
    try:
        await link.send(MetadataRequest([]))
    finally:
        link.close()


def assigned_partitions(assignment: bytes) -> set[int]:
    """The admin client gives a member's assignment only as bytes."""
    topics = ConsumerProtocolMemberAssignment.decode(assignment).assignment if assignment else []
    return {number for _, numbers in topics for number in numbers}


async def delete_records(admin: AIOKafkaAdminClient, offsets: Mapping[Partition, int]) -> None:
    """aiokafka's own method first asks for the metadata of the whole cluster."""
    cluster = admin._client.cluster
    names = sorted({partition.topic for partition in offsets})
    cluster.update_metadata(await admin._send_request(_metadata_request(names)))
    by_leader = defaultdict[int, dict[str, list[tuple[int, int]]]](dict)
    for partition, offset in offsets.items():
        leader = cluster.leader_for_partition(TopicPartition(*partition))
        if leader in (None, -1):
            raise errors.LeaderNotAvailableError(str(partition))
        by_leader[leader].setdefault(partition.topic, []).append((partition.partition, offset))
    for leader, topics in by_leader.items():
        request = DeleteRecordsRequest(topics.items(), _DELETE_TIMEOUT)
        for topic, partitions, *_ in (await admin._send_request(request, leader)).topics:
            for _, _, code, *_ in partitions:
                check(code, topic)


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
