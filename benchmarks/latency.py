"""From a member's removal to its notification, at a half and a twentieth of the full load."""

import json
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import msgpack
import numpy as np
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import QUIET
from benchmarks.section import ms, table

REMOVALS = 200


def probe(
    group: Deployment, source: data.Noisy, window: int, ids: Iterator[int], rate: float
) -> list[float]:
    """Slides the window at `rate` events a second, and removes one member at a time."""
    client = {"bootstrap.servers": group.address} | QUIET
    producer = Producer(client | {"partitioner": "murmur2_random"})
    consumer = Consumer(client | {"group.id": "probe", "fetch.wait.max.ms": 5})
    parts = group.partitions(group.sets)
    consumer.assign([TopicPartition(at.topic, at.partition, OFFSET_END) for at in parts])

    def send(event: dict) -> None:
        producer.produce(group.topic, msgpack.packb(event), str(event["id"]))

    began, steps, target, sent, delays = time.monotonic(), 0, None, 0.0, []
    while len(delays) < REMOVALS:
        for vector in source.take(int((time.monotonic() - began) * rate / 2) - steps):
            send(add(id := next(ids), vector))
            send(remove(id - window))
            steps += 1
        producer.poll(0)
        if record := consumer.poll(0.005):
            members = [item["id"] for item in json.loads(record.value())["items"]]
            if target and target not in members:
                delays.append(time.monotonic() - sent)
                target = None
            if not target:
                target, sent = max(members, key=int), time.monotonic()
                send(remove(target))
    consumer.close()
    producer.flush()
    return delays


def measure(broker: Broker, source: data.Noisy, window: int) -> Iterator[list[str]]:
    def turnover():
        for id, vector in enumerate(source.rows(2 * window)):
            yield add(id, vector)
            if id >= window:
                yield remove(id - window)

    with kafka.group(broker, 4) as group:
        group.send(turnover())
        _, took = kafka.consume(group)
        ids = count(2 * window)
        for load in (0.5, 0.05):
            group.settle()
            rate = load * 3 * window / took
            median, slow = np.percentile(probe(group, source, window, ids, rate), [50, 99])
            yield [f"{window:,}", f"{load:.0%}", ms(median), ms(slow)]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    with kafka.warm_broker(source) as broker:
        rows = list(measure(broker, source, 100_000))
    return table(["Live items", "Load", "Median", "99th percentile"], rows)
