"""One worker end to end, exactly-once, against a bare aiokafka loop over the same messages."""

import asyncio
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import msgpack
import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import ROOT, until
from benchmarks.section import table

PARTITIONS, IDLE, EVENTS = 4, 3, 200_000
ROWS = {
    "Events/s": "{:,.0f}",
    "The worker over the bare loop": "{:.2f}",
    "The worker over Quix Streams": "{:.1f}",
    "Peak memory beyond the raw vectors": "{:,.0f} MiB",
    "Restoring them on a new worker": "{:.1f} s",
    "Restoring, over the bare loop": "{:.2f}",
    "Its share of a core when idle": "{:.1%}",
}


async def bare(group: Deployment, count: int, unpack: Callable[[bytes], object]) -> float:
    """Seconds to read and unpack."""
    consumer = AIOKafkaConsumer(
        group.topic, bootstrap_servers=group.address, auto_offset_reset="earliest"
    )
    async with consumer:
        began = time.monotonic()
        while count:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                count -= len(records)
                for record in records:
                    unpack(record.value)
        return time.monotonic() - began


def quix(group: Deployment, count: int) -> float:
    """Seconds from its first event until the input is committed."""
    ends = group.offsets(group.inputs)
    with Deployment(group.address, group.folder) as theirs:
        theirs.inputs = group.inputs
        where = group.address, group.topic, theirs.group, group.folder / theirs.group, count
        command = [sys.executable, "-m", "benchmarks.quix_app", *map(str, where)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"reading\n"
                began = time.monotonic()
                until(lambda: ends.items() <= theirs.committed().items(), "Quix Streams", 3600)
                return time.monotonic() - began
            finally:
                process.kill()


def mixed(source: data.Noisy, count: int) -> Iterator[dict]:
    """An event each millisecond: a tenth removes, a tenth replacements, and a few strays."""
    random, start = np.random.default_rng(0), time.time() - count / 1000
    for id, vector in enumerate(source.rows(count)):
        draw, ts = random.random(), start + id / 1000
        earlier = max(0, id - int(random.integers(1, count // 2)))
        if draw < 0.1:
            yield remove(earlier, ts=ts)
        elif draw < 0.2:
            yield add(earlier, vector, ts=ts)
        else:
            yield add(id, vector[:100] if id % 20_000 == 777 else vector, ts=ts)


def measure(broker: Broker, source: data.Noisy, form: str, count: int, rival: bool) -> list[float]:
    """A figure for each of `ROWS`."""
    vectors = source.rows(count)
    options = ["--window", f"{count // 2}ms"] if form == "mixed" else []
    with kafka.group(broker, PARTITIONS) as group:
        if form == "mixed":
            group.send(mixed(source, count))
        elif form == "msgpack":
            group.send(add(id, vector) for id, vector in enumerate(vectors))
        else:
            maps = ({"id": id, "vector": vector} for id, vector in enumerate(vectors))
            as_list = orjson.OPT_SERIALIZE_NUMPY
            group.send((str(map["id"]), orjson.dumps(map, option=as_list)) for map in maps)
        unpack = orjson.loads if form == "JSON" else msgpack.unpackb
        plain = min(asyncio.run(bare(group, count, unpack)) for _ in range(2))
        worker, took = kafka.consume(group, *options)
        group.settle()
        memory = kafka.peak_memory(worker) - 4 * source.take(1).size * worker.metric("ict_items")
        idle = kafka.processor_seconds(worker)
        time.sleep(IDLE)
        idle = (kafka.processor_seconds(worker) - idle) / IDLE
        worker.stop()
        again = kafka.start(group, *options).ready()
        restore = max(line["seconds"] for line in again.logged("restored"))
        again.stop()
        lead = quix(group, count) / took if rival else math.nan
    return [count / took, plain / took, lead, memory / 2**20, restore, plain / restore, idle]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    usual, churning = ("msgpack", EVENTS), ("mixed", EVENTS)
    found = {usual: [], churning: [], ("msgpack", 10 * EVENTS): [], ("JSON", EVENTS // 2): []}
    with kafka.warm_broker(source) as broker:
        for run in [usual, churning] * 2 + list(found):
            found[run].append(measure(broker, source, *run, run == usual and not found[run]))
    columns = [np.ma.median(np.ma.masked_invalid(rounds), axis=0) for rounds in found.values()]
    rows = [
        [label, *("" if figure is np.ma.masked else form.format(figure) for figure in figures)]
        for (label, form), *figures in zip(ROWS.items(), *columns, strict=True)
    ]
    slower = columns[1][0] / columns[0][0]
    header = ["Backlog", *(f"{count:,}, {form}" for form, count in found)]
    return f"{table(header, rows)}\n\nThe mixed backlog runs at {slower:.2f} of the rate on adds."
