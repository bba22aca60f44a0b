"""The fault test's subscribers and their notifiers, and a record of all stories."""

import json
import random
import time
from datetime import UTC, datetime
from threading import Event, Thread

from confluent_kafka import Consumer, Producer

from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import QUIET, until
from tests.chaos.push_checker import COOLDOWN, MIN_DISTANCE, Seen, push_violations

_SEEN_DELAY = 30  # seconds: the oldest that a notifier's look at the topics' ends can be
_QUICK = {"topic.metadata.refresh.interval.ms": 1000, "socket.timeout.ms": 3000}


def _people(draw):
    def clock(minutes):
        return f"{datetime.fromtimestamp(time.time() + 60 * minutes, UTC):%H:%M}"

    for number in range(40):
        person = {"id": f"p{number}", "pool": "large" if number % 8 else "pool-1", "within": 3.5}
        person |= {"per_day": draw.choice([3, 40, 5000]), "gap": draw.choice(["1s", "3s", "10s"])}
        others = {
            "follow": {"kind": [draw.choice("ab")]},
            "like": [[draw.gauss(0, 1) for _ in range(8)]],
            "mute": {"by": draw.sample(range(7), 3)},
            "quiet": f"{clock(draw.randint(-1, 3))}-{clock(draw.randint(4, 9))}",
            "digest": clock(draw.choice([1, 1, 2, 9])),
        }
        given = {name: value for name, value in others.items() if number and draw.random() < 0.4}
        yield person | given | {"min_heat": draw.choice([1, 3, 8])}


class Audience:
    """The stories' topic is compacted while the test runs, so a thread keeps all its records."""

    def __init__(self, group, seed):
        self._group, self._draw = group, random.Random(seed)
        settings = {"cleanup.policy": "compact", "min.compaction.lag.ms": "120000"}
        settings |= {"segment.ms": "60000", "min.cleanable.dirty.ratio": "0.1"}
        topic = group.create(2, f"{group.group}.stories", **settings)
        self.worker_options = ("--strategy", "stories", "--story-distance", 2.4, "--stories", topic)
        self.notifiers = Notifiers(group, 3, topic)
        self.people = list(_people(self._draw))
        self._seen = [Seen("p1", str(story), time.time(), 0) for story in range(30)]
        self.notifiers.subscribe([*self.people, *map(_message, self._seen)])
        self._records, self._read, self._done = [], {}, Event()
        self._follower = Thread(target=self._follow, daemon=True)

    def __enter__(self):
        self._follower.start()
        return self

    def __exit__(self, *error):
        self._done.set()
        self._follower.join()

    def start(self):
        return self.notifiers.start("--cooldown", f"{COOLDOWN}s", "--min-distance", MIN_DISTANCE)

    def keep_busy(self, done):
        """People see stories, and are sent again with no key, which must change nothing."""
        draw, topic = self._draw, self.notifiers.subscribers
        settings = {"partitioner": "murmur2_random", "enable.idempotence": True} | _QUICK | QUIET
        producer = Producer({"bootstrap.servers": self._group.address} | settings)
        while not done.wait(0.2):
            person = draw.choice(self.people)
            producer.produce(topic, json.dumps(person))
            recent = [one["story"] for one in self._records[-200:] if one["pool"] == person["pool"]]
            if recent:
                seen = Seen(person["id"], draw.choice(recent), time.time(), 0)

                def note(error, _, seen=seen):
                    assert not error
                    self._seen.append(seen._replace(delay=time.time() - seen.time + _SEEN_DELAY))

                producer.produce(topic, json.dumps(_message(seen)), person["id"], on_delivery=note)
            producer.poll(0)
        assert producer.flush(120) == 0

    def stories(self):
        """Every record so far, once the workers have caught up."""
        lasts = {
            one.partition(): one.offset() for one in self._group.records(self.notifiers.stories)
        }
        until(lambda: all(self._read.get(at, -1) >= last for at, last in lasts.items()), "stories")
        return list(self._records)

    def pushes(self):
        return [json.loads(one.value()) for one in self._group.records(self.notifiers.pushes)]

    def violations(self):
        self.notifiers.settle(300)
        pushes = self.pushes()
        found = list(push_violations(self.people, self._seen, self.stories(), pushes))
        if len({push["subscriber"] for push in pushes}) < len(self.people) / 2:
            found.append("silence: most people have had nothing")
        return found

    def _follow(self):
        settings = {"bootstrap.servers": self._group.address, "group.id": "unused"} | _QUICK | QUIET
        consumer = Consumer(
            settings | {"enable.auto.commit": False, "auto.offset.reset": "earliest"}
        )
        consumer.assign(self._group.partitions(self.notifiers.stories))
        while not self._done.is_set():
            for record in consumer.consume(10_000, 0.2):
                if not record.error() and record.offset() > self._read.get(record.partition(), -1):
                    if record.value():
                        self._records.append(json.loads(record.value()))
                    self._read[record.partition()] = record.offset()
        consumer.close()


def _message(seen):
    return {"op": "seen", "id": seen.subscriber, "story": seen.story}
