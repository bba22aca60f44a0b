"""Kafka, through aiokafka, which nothing else imports.

Every call has a deadline, and ends in a result, an `Outage` or an `InputError`. After an outage a
client's state is unknown, so callers close it and open a new one.
"""

from connectors.kafka.cluster import Cluster, partitions_in
from connectors.kafka.connection import Connection
from connectors.kafka.errors import Outage, Silence, Unsupported
from connectors.kafka.membership import Membership
from connectors.kafka.reader import Reader
from connectors.kafka.records import Incoming, Outgoing, Partition, Topic
from connectors.kafka.writer import Writer

__all__ = [
    "Cluster",
    "Connection",
    "Incoming",
    "Membership",
    "Outage",
    "Outgoing",
    "Partition",
    "Reader",
    "Silence",
    "Topic",
    "Unsupported",
    "Writer",
    "partitions_in",
]
