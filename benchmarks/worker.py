"""One worker end to end, exactly-once, against a bare aiokafka loop over the same messages."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import msgpack
import orjson
from aiokafka import AIOKafkaConsumer

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import ROOT, until
from benchmarks.section import table

PARTITIONS, IDLE, RIVAL = 4, 5, 200_000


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


def measure(broker: Broker, source: data.Noisy, form: str, count: int) -> dict[str, str]:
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
        rival = f"{quix(group, count) / took:.1f}" if count == RIVAL else ""
        return {
            "Events/s, the worker": f"{count / took:,.0f}",
            "Events/s, the bare loop": f"{count / plain:,.0f}",
            "The worker over the bare loop": f"{plain / took:.2f}",
            "The worker over Quix Streams": rival,
            "Peak memory beyond the raw vectors": f"{memory / 2**20:,.0f} MiB",
            "Consuming them": f"{took:.1f} s",
            "Restoring them on a new worker": f"{restore:.1f} s",
            "Restoring, over the bare loop": f"{plain / restore:.2f}",
            "Its share of a core when idle": f"{idle:.1%}",
        }


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    runs = [("msgpack", RIVAL), ("msgpack", 10 * RIVAL), ("JSON", 100_000)]
    with kafka.broker() as broker:
        measure(broker, source, "msgpack", 50_000)  # warms the broker up
        columns = [measure(broker, source, *run) for run in runs]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return table(["Backlog", *(f"{count:,} as {form}" for form, count in runs)], rows)
