"""Prometheus metrics. No label holds a pool, an id or a partition, so their number is bounded."""

from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from connectors.messages.event import Cause

_OUTCOMES = "added replaced removed unknown outdated expired late forwarded refused pinned unpinned"
_WITHHELD = "muted told quiet budget gap early late"
_SECONDS = (0.001, 0.005, 0.02, 0.05, 0.1, 0.25, 1, 5, 30)

EVENTS = Counter("ict_events", "Events, by what became of them", ["outcome"])
DEAD_LETTERS = Counter("ict_dead_letters", "Refused messages", ["cause"])
EMBEDDED = Counter("ict_embedded", "Texts that were embedded")
NOTIFICATIONS = Counter("ict_notifications", "Notifications", ["reason"])
FRESH = Counter("ict_fresh", "New members that were worth a push")
PUSHES = Counter("ict_pushes", "Messages to subscribers", ["kind"])
WITHHELD = Counter("ict_withheld", "Pushes and digests that a rule held back", ["reason"])
BAD_STORIES = Counter("ict_bad_stories", "Story records that could not be used")
RETRIES = Counter("ict_retries", "Fresh starts after an error from Kafka")
BATCH_SECONDS = Histogram("ict_batch_seconds", "Work on one batch", ["role"], buckets=_SECONDS)
COMMIT_SECONDS = Histogram("ict_commit_seconds", "One transaction", ["role"], buckets=_SECONDS)
LAG = Gauge("ict_consumer_lag", "Offsets that this worker has yet to commit", ["topic"])
SIZES = {
    "items": Gauge("ict_items", "Live items in this worker's shards"),
    "nodes": Gauge("ict_nodes", "Nodes in this worker's shards"),
    "pools": Gauge("ict_pools", "Pools that this worker merges"),
    "subscribers": Gauge("ict_subscribers", "Subscribers of this process"),
    "due": Gauge("ict_due_pools", "Pools that wait for a selection"),
}
DUE_SECONDS = Gauge("ict_due_seconds", "How long the first of the due pools has waited")
TASKS = Gauge("ict_tasks", "This process's shards, mergers or notifiers", ["state"])
REGISTRY_WAITS = Gauge("ict_registry_waits", "Shards that wait for the schema registry")
RESTORE_LEFT = Gauge("ict_restore_remaining", "Offsets of the state topics still to be read")

# Prometheus cannot see the first rise of a series that appears at 1.
for metric, labels in (
    (EVENTS, [*_OUTCOMES.split(), "seen"]),
    (PUSHES, ("push", "digest")),
    (WITHHELD, _WITHHELD.split()),
    (DEAD_LETTERS, get_args(Cause)),
    (NOTIFICATIONS, ("selection", "layer")),
    (BATCH_SECONDS, ("shard", "merger", "notifier")),
    (COMMIT_SECONDS, ("shard", "merger", "notifier")),
):
    for label in labels:
        metric.labels(label)
