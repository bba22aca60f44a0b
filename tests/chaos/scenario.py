"""A seeded stream of events, and seeded faults while three workers read it from three brokers."""

import itertools
import random
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from pathlib import Path
from threading import Event

import msgpack
from confluent_kafka import Producer

from benchmarks.harness.processes import QUIET, until
from tests.chaos.checker import violations
from tests.chaos.pauses import Pauses
from tests.chaos.story_checker import live_stories, story_violations

BROKEN_WORKER = [sys.executable, Path(__file__).with_name("broken_worker.py")]
K = 8
_STEP = 1000  # seconds of event time between events, far more than a run's real time can add
WINDOW = 3000 * _STEP - 1
OPTIONS = ("--k", K, "--window", f"{WINDOW}s")
WORKER_FAULTS = ("kill", "pause", "add", "stop", "kill in restore")
NOTIFIER_FAULTS = ("kill notifier", "pause notifier", "stop notifier", "kill in restore notifier")
BROKER_FAULTS = ("kill leader", "kill coordinator", "pause broker", "stop broker")


def messages(seed):
    """Adds, replacements, moves and removes. One in five has no key, and a few are garbage."""
    draw = random.Random(seed)
    for serial in itertools.count():
        number = draw.randrange(4000)
        event = {"id": f"item-{number}", "ts": _STEP * (serial + 1)}
        if draw.random() < 0.35:
            event["op"] = "remove"
        else:
            # A large pool, a few middling ones, and one that is often empty.
            pool = draw.choices(["large", f"pool-{number % 5}"], [9, 1])[0]
            vector = struct.pack("<8f", *(draw.gauss(0, 1) for _ in range(8)))
            event |= {
                "vector": vector,
                "pool": pool if number > 1 else "tiny",
            }
            event["data"] = {"ts": event["ts"], "kind": "aab"[number % 3], "by": number % 7}
        value = b"\xc1 garbage" if draw.random() < 0.001 else msgpack.packb(event)
        yield (event["id"] if draw.random() < 0.8 else None), value


def check(group, audience=None):
    """What is wrong, once quiet shards have had time to hear of the last events."""
    own, deadline = [f"{group.group}.shard-state", f"{group.group}.dead-letter"], None
    while True:
        group.settle(300)
        deadline = deadline or time.monotonic() + 5
        topics = [group.records(topic) for topic in (group.topic, group.sets, *own)]
        stories = audience.stories() if audience else []
        found = list(violations(K, WINDOW, *topics, live_stories(stories) if audience else None))
        if audience:
            found += story_violations(WINDOW, topics[0], stories)
        if not found or time.monotonic() > deadline:
            return found + (audience.violations() if audience else [])


def run(group, cluster, seed, kinds, rate, audience=None):
    """Deals the faults while events flow. Returns the longest pause that each one caused.

    With an `audience`, the workers keep stories, and two notifiers push them.
    """
    draw, done, pauses = random.Random(seed), Event(), []
    group.create(6)
    options = (*OPTIONS, *(audience.worker_options if audience else ()))
    start = partial(group.worker, *options, "--refresh", 1)  # spares a small machine
    workers = [start() for _ in range(3)]
    workers[0].ready()
    notifiers = [audience.start().ready() for _ in range(2)] if audience else []
    with ThreadPoolExecutor(3) as threads:
        watch = Pauses(group, audience and audience.notifiers)
        jobs = [threads.submit(_feed, group, seed, rate, done), threads.submit(watch.follow, done)]
        if audience:
            jobs.append(threads.submit(audience.keep_busy, done))
        try:
            watch.recovered()
            for kind in kinds:
                time.sleep(draw.uniform(0, 1))
                if kind in WORKER_FAULTS:
                    _hit_worker(kind, draw, start, workers, 3)
                elif kind in NOTIFIER_FAULTS:
                    _hit_worker(kind.removesuffix(" notifier"), draw, audience.start, notifiers, 2)
                else:
                    _hit_broker(kind, draw, group, cluster)
                pauses.append((kind, watch.recovered()))
                print(f"{len(pauses)}: {kind}, {pauses[-1][1]:.1f} s", flush=True)
                assert all(one.process.poll() is None for one in workers + notifiers), "one died"
        finally:
            done.set()
        for job in jobs:
            job.result()
    return pauses


def _feed(group, seed, rate, done):
    settings = {"partitioner": "murmur2_random", "enable.idempotence": True}
    settings |= {"topic.metadata.refresh.interval.ms": 1000, "socket.timeout.ms": 3000}
    settings |= {"request.timeout.ms": 2000}
    producer, stream = (
        Producer({"bootstrap.servers": group.address} | settings | QUIET),
        messages(seed),
    )
    while not done.wait(0.05):
        for key, value in itertools.islice(stream, rate // 20):
            producer.produce(group.topic, value, key)
        producer.poll(0)
    assert producer.flush(120) == 0


def _hit_worker(kind, draw, start, workers, usual):
    victim = draw.choice(workers)
    if kind == "pause":
        victim.pause()
        time.sleep(draw.choice([1, 6]))  # within its session, or beyond
        victim.wake()
    elif kind == "kill in restore":
        victim = start()
        until(lambda: victim.logged("restoring") or victim.logged("restored"), "a restore")
        victim.kill()
    elif kind != "add":
        victim.ready().stop() if kind == "stop" else victim.kill()
        workers.remove(victim)
    if len(workers) < usual + (kind == "add"):
        workers.append(start())
        workers[-1].ready()


def _hit_broker(kind, draw, group, cluster):
    topics = cluster.nodes[1].topics().topics
    if kind == "kill coordinator":
        offsets = topics["__consumer_offsets"].partitions
        code = reduce(lambda code, byte: (31 * code + byte) % 2**32, group.group.encode(), 0)
        victim = cluster.nodes[offsets[min(code, 2**32 - code) % len(offsets)].leader]  # as Java
    else:
        partitions = topics[f"{group.group}.shard-state"].partitions
        victim = cluster.nodes[partitions[draw.randrange(6)].leader]
    if kind == "pause broker":
        victim.pause()
        time.sleep(draw.choice([3, 20]))  # within the brokers' own session, or beyond
        victim.wake()
    else:
        victim.process.terminate() if kind == "stop broker" else victim.kill()
        victim.process.wait(60)
    cluster.mend()
