"""How long a busy task goes without a commit, by the timestamps of its checkpoints."""

import time

import msgpack
from confluent_kafka import Consumer

from benchmarks.harness.processes import QUIET, until
from connectors.partitioning import partitions_of

_CHECKPOINT = msgpack.packb(["checkpoint"])


class Pauses:
    def __init__(self, group, notifiers=None):
        shards = group.partitions(f"{group.group}.shard-state")
        mergers = group.partitions(f"{group.group}.merger-state")
        (busy,) = partitions_of(["large"], len(mergers))
        self._tasks = [*shards, *(at for at in mergers if at.partition == busy)]
        if notifiers:
            self._tasks += group.partitions(f"{notifiers.group}.notifier-state")
        self._address, self._last, self._longest = group.address, {}, 0.0

    def follow(self, done):
        settings = {"bootstrap.servers": self._address, "group.id": "unused"} | QUIET
        settings |= {"enable.auto.commit": False, "auto.offset.reset": "earliest"}
        consumer = Consumer(settings | {"topic.metadata.refresh.interval.ms": 1000})
        for task in self._tasks:
            task.offset = -2
        consumer.assign(self._tasks)
        while not done.is_set():
            for record in consumer.consume(10_000, 0.2):
                if not record.error() and record.key() == _CHECKPOINT:
                    task, now = (record.topic(), record.partition()), record.timestamp()[1] / 1000
                    self._longest = max(self._longest, now - self._last.get(task, now))
                    self._last[task] = now
        consumer.close()

    def recovered(self):
        """Waits until every task commits again. Returns the longest pause since the last call."""
        now = time.time()
        until(
            lambda: sum(last > now for last in [*self._last.values()]) == len(self._tasks),
            "every task to commit",
            180,
        )
        longest, self._longest = self._longest, 0.0
        return longest
