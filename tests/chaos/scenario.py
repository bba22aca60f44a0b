"""A seeded stream of events, and seeded faults while three workers read it."""

import random
import struct
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import msgpack
from confluent_kafka import Producer

from benchmarks.harness.processes import QUIET
from tests.chaos.checker import violations

K = 8
FAULTS = ("kill", "pause", "add", "stop", "broker", "kill", "pause", "stop", "kill", "add")


def messages(seed, count):
    """Adds, replacements, moves and removes. One in five has no key, and a few are garbage."""
    draw = random.Random(seed)
    for serial in range(count):
        number = draw.randrange(max(count // 20, 50))
        event = {"id": f"item-{number}", "ts": 1_700_000_000 + serial / 1000}
        if draw.random() < 0.35:
            event["op"] = "remove"
        else:
            # A large pool, a few middling ones, and one that is often empty.
            pool = (
                draw.choices(["large", f"pool-{number % 5}"], [9, 1])[0] if number > 1 else "tiny"
            )
            vector = struct.pack("<8f", *(draw.gauss(0, 1) for _ in range(8)))
            event |= {"vector": vector, "pool": pool, "data": serial}
        value = b"\xc1 garbage" if draw.random() < 0.001 else msgpack.packb(event)
        yield (event["id"] if draw.random() < 0.8 else None), value


def check(group):
    group.settle(300)
    own = [f"{group.group}.shard-state", f"{group.group}.dead-letter"]
    return list(violations(K, *map(group.records, [group.topic, group.sets, *own])))


def run(group, broker, seed, events, faults):
    """Returns the faults that were dealt, by kind. Events flow during every one."""
    draw, stream = random.Random(seed), messages(seed, events)
    kinds = [FAULTS[at % len(FAULTS)] for at in range(faults)]
    draw.shuffle(kinds)
    group.create(6)
    workers = [group.worker("--k", K) for _ in range(3)]
    workers[0].ready()
    settings = {"partitioner": "murmur2_random", "enable.idempotence": True}
    producer = Producer({"bootstrap.servers": group.address} | settings | QUIET)
    with ThreadPoolExecutor(1) as feeder:
        for at, kind in enumerate(kinds):
            share = events * (at + 1) // faults - events * at // faults
            feeding = feeder.submit(_feed, producer, group.topic, stream, share)
            time.sleep(draw.uniform(0.5, 2.5))
            _deal(kind, draw, group, broker, workers)
            feeding.result()
            assert all(worker.process.poll() is None for worker in workers), "a worker died"
            draw.choice(workers).ready()  # so that the next fault hits work, not only restores
    assert producer.flush(120) == 0
    return Counter(kinds)


def _feed(producer, topic, stream, count):
    """Spread over about four seconds."""
    for sent in range(count):
        key, value = next(stream)
        producer.produce(topic, value, key)
        if not sent % (count // 100 + 1):
            producer.poll(0)
            time.sleep(0.04)


def _deal(kind, draw, group, broker, workers):
    victim = draw.choice(workers)
    if kind == "broker":
        broker.kill()
        broker.start()
    elif kind == "pause":
        victim.pause()
        time.sleep(draw.choice([1, 6, 8]))  # within its session, or beyond
        victim.wake()
    elif kind in ("kill", "stop"):
        victim.ready().stop() if kind == "stop" else victim.kill()
        workers.remove(victim)
    if len(workers) < (5 if kind == "add" else 3):
        workers.append(group.worker("--k", K))
