"""One group on a broker, seen as a user sees it, through a Kafka client that is not ours."""

import json
import time
import uuid
from concurrent.futures import wait

import msgpack
import numpy as np
from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec

from benchmarks.harness.processes import QUIET, Worker, until


def add(id, vector, **fields):
    return {"id": id, "vector": np.asarray(vector, "<f4").tobytes(), **fields}


def remove(id, **fields):
    return {"op": "remove", "id": id, **fields}


class Deployment:
    def __init__(self, address, folder):
        self.address, self.folder = address, folder
        self.group = f"t{uuid.uuid4().hex[:10]}"
        self.topic, self.sets = f"{self.group}-items", f"{self.group}-sets"
        self._client = {"bootstrap.servers": address} | QUIET
        self.admin = AdminClient(self._client)
        asking = {"enable.auto.commit": False, "isolation.level": "read_uncommitted"}
        self._asker = Consumer(self._client | asking | {"group.id": self.group})
        self.inputs, self.workers = [], []

    def create(self, partitions, topic=None, **config):
        """An input topic, unless it is named as one of the group's own."""
        topic = topic or self.topic
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result()
        until(lambda: len(self.partitions(topic)) == partitions, topic)
        if not topic.startswith(f"{self.group}."):
            self.inputs.append(topic)
        return topic

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        until(lambda: not self.partitions(topic), f"{topic} to go")
        self.inputs = [name for name in self.inputs if name != topic]

    def delete_all(self):
        if own := [
            name for name in self.admin.list_topics(timeout=30).topics if self.group in name
        ]:
            wait(self.admin.delete_topics(own).values())

    def delete_records(self, topic):
        ends = [TopicPartition(*at, end) for at, end in self.offsets([topic]).items()]
        for future in self.admin.delete_records(ends).values():
            future.result()

    def config(self, topic):
        (found,) = self.admin.describe_configs([ConfigResource("topic", topic)]).values()
        return {name: entry.value for name, entry in found.result().items()}

    def set_offsets(self, choose):
        """As an operator would, for a stopped group. `choose` gets each partition's end."""
        ends = self.offsets([*self.inputs, f"{self.group}.forward", f"{self.group}.summary"])
        offsets = [TopicPartition(*at, choose(end)) for at, end in ends.items()]
        assert not any(at.error for at in self._asker.commit(offsets=offsets, asynchronous=False))

    def arguments(self):
        return [
            *("--bootstrap", self.address, "--topics", ",".join(self.inputs or [self.topic])),
            *("--notifications", self.sets, "--group", self.group, "--session-timeout", 4),
        ]

    def worker(self, *options, **variables):
        log = self.folder / f"{self.group}-{len(self.workers)}.log"
        self.workers.append(Worker(log, *self.arguments(), *options, **variables))
        return self.workers[-1]

    def send(self, events, topic=None, keyed=True, config=None, places=(), **where):
        """Maps as msgpack, keyed as Java would; or (key, value) pairs as they are.

        `places` are their partitions. Then each has a timestamp of its own, as in a live stream.
        """
        errors = []
        settings = {"partitioner": "murmur2_random", "enable.idempotence": True}
        producer = Producer(self._client | settings | (config or {}))
        producer.list_topics(topic or self.topic, timeout=30)
        for count, event in enumerate(events, 1):
            key, value = (
                event if isinstance(event, tuple) else (str(event["id"]), msgpack.packb(event))
            )
            if places:
                where["partition"] = places[count - 1]
                time.sleep(0.002)
            producer.produce(
                topic or self.topic,
                value,
                key if keyed else None,
                on_delivery=lambda error, _: error and errors.append(error),
                **where,
            )
            if not count % 20_000:
                producer.flush(60)
        assert producer.flush(60) == 0 and not errors, errors

    def partitions(self, topic):
        found = self.admin.list_topics(timeout=30).topics.get(topic)
        return [TopicPartition(topic, at) for at in found.partitions] if found else []

    def offsets(self, topics, spec=OffsetSpec.latest, **options):
        wanted = {at: spec() for topic in topics for at in self.partitions(topic)}
        found = self.admin.list_offsets(wanted, **options)
        return {(at.topic, at.partition): future.result().offset for at, future in found.items()}

    def committed(self):
        """Through a consumer that never joins: the admin client crashes on a new coordinator."""
        topics = [*self.inputs, f"{self.group}.forward", f"{self.group}.summary"]
        try:
            found = self._asker.committed([at for t in topics for at in self.partitions(t)], 30)
        except KafkaException:  # the coordinator is moving or loading
            return {}
        return {(at.topic, at.partition): at.offset for at in found if at.offset >= 0}

    def settle(self, seconds=120):
        """Waits until the group has committed all its input, and all that this caused."""
        topics = [*self.inputs, f"{self.group}.forward", f"{self.group}.summary"]
        outputs = [self.sets, f"{self.group}.dead-letter"]
        until(lambda: self.partitions(outputs[1]), "the own topics")

        def settled():
            assert 1 not in [worker.process.poll() for worker in self.workers], "a worker crashed"
            committed = self.committed()
            return all(committed.get(at, 0) >= end for at, end in self.offsets(topics).items())

        until(settled, "the group to catch up", seconds)
        decided = {"isolation_level": IsolationLevel.READ_COMMITTED}
        until(lambda: self.offsets(outputs, **decided) == self.offsets(outputs), "the markers")

    def records(self, topic):
        """Every committed record that is in a topic now."""
        options = {"group.id": "unused", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = Consumer(self._client | options | {"fetch.wait.max.ms": 10})
        left = {at.partition for at in self.partitions(topic)}
        consumer.assign([TopicPartition(topic, number, -2) for number in left])
        records = []
        while left:
            record = consumer.poll(60)
            assert record is not None, f"{topic} stayed silent"
            if not record.error():
                records.append(record)
            else:
                assert record.error().code() == KafkaError._PARTITION_EOF, record.error()
                left.discard(record.partition())
        consumer.close()
        return records

    def notifications(self, pool="default"):
        """A pool's notifications so far, checked to be one unbroken sequence."""
        values = [
            record.value() for record in self.records(self.sets) if record.key().decode() == pool
        ]
        notes = [json.loads(v) if v[:1] == b"{" else msgpack.unpackb(v) for v in values]
        members = set()
        for seq, note in enumerate(notes, 1):
            assert (note["seq"], note["pool"]) == (seq, pool)
            assert set(note["removed"]) <= members and not set(note["added"]) & members
            members = members - set(note["removed"]) | set(note["added"])
            assert sorted(members) == sorted(item["id"] for item in note["items"])
        return notes

    def members(self, pool="default"):
        """The set, once the group has caught up."""
        self.settle()
        notes = self.notifications(pool)
        return {item["id"] for item in notes[-1]["items"]} if notes else None

    def dead_letters(self):
        """Each as its key, its value and its headers."""
        self.settle()
        return [
            (record.key(), record.value(), {name: text.decode() for name, text in record.headers()})
            for record in self.records(f"{self.group}.dead-letter")
        ]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for worker in self.workers:
            worker.kill()
        self._asker.close()
