"""One worker end to end, exactly-once, against a bare aiokafka loop over the same messages."""

import asyncio
import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import msgpack
import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import ROOT, until
from benchmarks.section import table

PARTITIONS, IDLE, EVENTS, ROUNDS = 4, 5, 200_000, 3
ROWS = {
    "Events/s, the worker": "{:,.0f}",
    "Events/s, the bare loop": "{:,.0f}",
    "The worker over the bare loop": "{:.2f}",
    "The worker over Quix Streams": "{:.1f}",
    "Peak memory beyond the raw vectors": "{:,.0f} MiB",
    "Consuming them": "{:.1f} s",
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


def measure(broker: Broker, source: data.Noisy, form: str, count: int, turn: int) -> list[float]:
    """A figure for each of `ROWS`. Quix Streams gets the long backlog only in the first turn."""
    vectors = source.rows(count)
    with kafka.group(broker, PARTITIONS) as group:
        if form == "msgpack":
            group.send(add(id, vector) for id, vector in enumerate(vectors))
        else:
            maps = ({"id": id, "vector": vector} for id, vector in enumerate(vectors))
            as_list = orjson.OPT_SERIALIZE_NUMPY
            group.send((str(map["id"]), orjson.dumps(map, option=as_list)) for map in maps)
        unpack = msgpack.unpackb if form == "msgpack" else orjson.loads
        plain = min(asyncio.run(bare(group, count, unpack)) for _ in range(2))
        worker, took = kafka.consume(group)
        group.settle()
        memory = kafka.peak_memory(worker) - 4 * source.take(1).size * count
        idle = kafka.processor_seconds(worker)
        time.sleep(IDLE)
        idle = (kafka.processor_seconds(worker) - idle) / IDLE
        worker.stop()
        again = kafka.start(group).ready()
        restore = max(line["seconds"] for line in again.logged("restored"))
        again.stop()
        rivalled = form == "msgpack" and (count == EVENTS or not turn)
        rival = quix(group, count) / took if rivalled else math.nan
    rates = count / took, count / plain, plain / took, rival
    return [*rates, memory / 2**20, took, restore, plain / restore, idle]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    runs = [("msgpack", EVENTS), ("msgpack", 10 * EVENTS), ("JSON", 100_000)]
    with kafka.warm_broker(source) as broker:
        rounds = [[measure(broker, source, *run, turn) for run in runs] for turn in range(ROUNDS)]
    medians = np.ma.median(np.ma.masked_invalid(rounds), axis=0).filled(math.nan)
    rows = [
        [label, *("" if math.isnan(figure) else form.format(figure) for figure in figures)]
        for (label, form), figures in zip(ROWS.items(), medians.T, strict=True)
    ]
    return table(["Backlog", *(f"{count:,} as {form}" for form, count in runs)], rows)
