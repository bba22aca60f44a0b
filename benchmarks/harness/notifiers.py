"""A group of `ict notify` processes, beside a deployment whose broker and clean-up it shares."""

import json

from confluent_kafka import Consumer, IsolationLevel, KafkaException

from benchmarks.harness.processes import QUIET, Worker, until
from connectors.messages import story


class Notifiers:
    def __init__(self, deployment, partitions, stories=None):
        """Without the topic of a worker's `stories`, it makes one."""
        self.deployment, self.group = deployment, f"{deployment.group}.notify"
        self.subscribers = deployment.create(partitions, f"{deployment.group}.people")
        compacted = {"cleanup.policy": "compact"}
        self.stories = stories or deployment.create(2, f"{deployment.group}.told", **compacted)
        self.pushes = f"{deployment.group}.pushes"

    def arguments(self):
        return [
            *("--bootstrap", self.deployment.address, "--group", self.group),
            *("--stories", self.stories, "--subscribers", self.subscribers),
            *("--pushes", self.pushes, "--session-timeout", 4),
        ]

    def start(self, *options, **variables):
        workers = self.deployment.workers
        log = self.deployment.folder / f"{self.group}-{len(workers)}.log"
        workers.append(Worker(log, *self.arguments(), *options, command="notify", **variables))
        return workers[-1]

    def subscribe(self, messages, **where):
        """Maps as JSON, keyed by id; or (key, value) pairs as they are."""
        pairs = (
            one if isinstance(one, tuple) else (one["id"], json.dumps(one)) for one in messages
        )
        self.deployment.send(pairs, self.subscribers, **where)

    def tell(self, records):
        """As a worker does: all to one partition, and a tombstone after each end."""
        pairs = []
        for record in records:
            key = story.key(record.pool, record.story)
            pairs += [(key, story.encode(record))] + [(key, None)] * (not record.size)
        self.deployment.send(pairs, self.stories, partition=0)

    def settle(self, seconds=120):
        """Waits until the group has committed all its input, and all that this caused."""
        deployment = self.deployment
        topics = [self.subscribers, self.stories, f"{self.group}.forward"]
        outputs = [self.pushes, f"{self.group}.dead-letter"]
        until(lambda: deployment.partitions(outputs[1]), "the own topics")
        settings = {"bootstrap.servers": deployment.address, "group.id": self.group} | QUIET
        asker = Consumer(settings | {"isolation.level": "read_uncommitted"})

        def settled():
            assert 1 not in [one.process.poll() for one in deployment.workers], "a process crashed"
            try:
                found = asker.committed([at for t in topics for at in deployment.partitions(t)], 30)
            except KafkaException:  # the coordinator is moving or loading
                return False
            ends = deployment.offsets(topics)
            return all(max(at.offset, 0) >= ends[at.topic, at.partition] for at in found)

        until(settled, "the notifiers to catch up", seconds)
        asker.close()
        decided = {"isolation_level": IsolationLevel.READ_COMMITTED}
        offsets = deployment.offsets
        until(lambda: offsets(outputs, **decided) == offsets(outputs), "the markers")

    def sent(self):
        """Each subscriber's pushes and digests so far, checked to be numbered from 1."""
        found = {}
        for record in self.deployment.records(self.pushes):
            push = json.loads(record.value())
            own = found.setdefault(record.key().decode(), [])
            own.append(push)
            assert (push["subscriber"], push["seq"]) == (record.key().decode(), len(own))
        return found
