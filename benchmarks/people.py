"""What `ict notify` costs for up to a million people, half of whom have a `like`."""

import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from confluent_kafka import Consumer, TopicPartition
from msgspec.structs import replace

from benchmarks import data, kafka
from benchmarks.harness.deployment import Deployment
from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import ICT, QUIET, environment, until
from benchmarks.pushes import DAY, INTERESTS, ZONES, weeks
from benchmarks.scale import resident_memory
from benchmarks.section import seconds, table
from connectors.messages import push, story, subscriber
from connectors.messages.subscriber import Subscriber
from stream.core.notifier import Notifier, NotifyOptions
from stream.core.notifier.replay import replay

ON_FILES = (10_000, 100_000)
IN_MEMORY = (100_000, 1_000_000)
ON_KAFKA = 100_000
EVERY = 100  # events between two refreshes, as in `ict replay`
SAMPLE = 50_000  # pushes, on which `json.dumps` is timed


def people(source: data.Noisy, count: int, quiet: tuple[int, int] | None) -> Iterator[Subscriber]:
    """Every other one follows categories. Each of the rest likes a vector of their own."""
    zones, vectors = list(ZONES), source.rows(count)
    for number in range(count):
        person = Subscriber(f"person-{number}", quiet=quiet, timezone=zones[number // 12 % 4])
        if number % 2:
            yield person._replace(like=(next(vectors).tobytes(),))
        else:
            yield person._replace(follow=(("category", tuple(INTERESTS[number // 2 % 6])),))


def on_files(source: data.Noisy, stories: Path, count: int) -> list[str]:
    """The whole command, from its start to its last line."""
    file, output = stories.with_name("people.jsonl"), stories.with_name("pushes.jsonl")
    with file.open("wb") as lines:
        everyone = people(source, count, (22 * 60, 7 * 60))
        lines.writelines(subscriber.encode(person) + b"\n" for person in everyone)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with output.open("wb") as lines:
        command = [*ICT, "notify", stories, "--subscribers", file]
        subprocess.run(command, stdout=lines, env=environment(), check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    took = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    with output.open() as lines:
        sample = [json.loads(line) for line in islice(lines, SAMPLE)]
        pushes = len(sample) + sum(1 for _ in lines)
    dumps = seconds(lambda: [json.dumps(one) for one in sample], repeats=3) * pushes / len(sample)
    return [f"{count:,}", f"{pushes:,}", f"{took:.1f} s", f"{dumps:.1f} s", f"{took / dumps:.1f}"]


def in_memory(folder: Path, stories: Path, count: int) -> list[str]:
    """The first day. It runs in a process of its own, so that the peak is these people's."""
    with stories.open("rb") as lines:
        start = story.decode(next(lines)).ts
        lines.seek(0)
        records = [("", one) for one in map(story.decode, lines) if one.ts < start + DAY]
    source = data.Noisy(data.headlines(folder).vectors)
    everyone = (("", person) for person in people(source, count, (22 * 60, 7 * 60)))
    before = peak = resident_memory()
    began, pushes = time.process_time(), 0
    for some in replay(Notifier(NotifyOptions()), everyone, records, print):
        pushes += len([push.encode(one) for one in some])
        peak = max(peak, resident_memory())
    took = time.process_time() - began
    vectors = count // 2 * 4 * len(records[0][1].vector)
    each = (peak - before - vectors) / count
    return [f"{count:,}", f"{pushes:,}", f"{took:.1f} s", f"{each:,.0f} bytes"]


def breaking(source: data.Noisy, stories: Path) -> str:
    """One process on Kafka, where everyone is awake and has their whole budget."""
    with stories.open("rb") as lines:
        record = next(one for one in map(story.decode, lines) if one.heat > 30)
    items = [replace(item, data=item.data | {"category": list("betm")}) for item in record.items]
    with kafka.broker() as broker, Deployment(broker.address, stories.parent) as group:
        notifiers = Notifiers(group, 4)
        everyone = people(source, ON_KAFKA, None)
        notifiers.subscribe((person.id, subscriber.encode(person)) for person in everyone)
        process = notifiers.start().ready()
        until(lambda: process.metric("ict_subscribers") == ON_KAFKA, "the subscribers", 300)
        notifiers.settle()
        consumer = Consumer({"bootstrap.servers": broker.address, "group.id": "probe"} | QUIET)
        consumer.assign([TopicPartition(notifiers.pushes, number, 0) for number in range(4)])
        began = last = time.time()
        notifiers.tell([replace(record, ts=began, since=began - DAY, items=items)])
        arrivals = []
        while len(arrivals) < ON_KAFKA // 2 or time.time() < last + 3:
            assert time.time() < last + 60, "the pushes have stopped"
            if found := consumer.consume(10_000, 0.05):
                last = time.time()
                arrivals += [last - began] * len(found)
        consumer.close()
    return (
        f"On Kafka, with {ON_KAFKA:,} people in one process, a story that breaks causes "
        f"{len(arrivals):,} pushes. A consumer has the first after {np.min(arrivals):.1f} s, and "
        f"the last after {np.max(arrivals):.1f} s."
    )


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    with tempfile.TemporaryDirectory() as scratch:
        stories = Path(scratch, "stories.jsonl")
        with stories.open("wb") as lines:
            lines.writelines(
                story.encode(one) + b"\n" for one in next(weeks(folder)).stories(EVERY)
            )
        files = [on_files(source, stories, count) for count in ON_FILES]
        memory = []
        for count in IN_MEMORY:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                memory.append(process.submit(in_memory, folder, stories, count).result())
        tables = [
            table(["People", "Pushes", "The command", "`json.dumps` of them", "Ratio"], files),
            table(["People", "Pushes on the first day", "Time", "Memory for each"], memory),
        ]
        return "\n\n".join([*tables, breaking(source, stories)])
