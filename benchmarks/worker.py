"""One worker end to end, exactly-once, against a bare aiokafka loop over the same messages."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path

import msgpack
import orjson
from aiokafka import AIOKafkaConsumer

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.section import table

PARTITIONS = 4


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


def measure(broker: Broker, source: data.Noisy, form: str, count: int) -> dict[str, str]:
    vectors = (vector for _ in range(count // 1000) for vector in source.take(1000))
    with kafka.group(broker, PARTITIONS) as group:
        if form == "msgpack":
            group.send(add(id, vector) for id, vector in enumerate(vectors))
        else:
            maps = ({"id": id, "vector": vector} for id, vector in enumerate(vectors))
            as_list = orjson.OPT_SERIALIZE_NUMPY
            group.send((str(map["id"]), orjson.dumps(map, option=as_list)) for map in maps)
        unpack = msgpack.unpackb if form == "msgpack" else orjson.loads
        plain = min(asyncio.run(bare(group, count, unpack)) for _ in range(3))
        worker, took = kafka.consume(group)
        group.settle()
        memory = kafka.peak_memory(worker) - 4 * source.take(1).size * count
        worker.stop()
        again = group.worker("--metric", "cosine", "--session-timeout", 10).ready()
        restore = max(line["seconds"] for line in again.logged("restored"))
        return {
            "Events/s, the worker": f"{count / took:,.0f}",
            "Events/s, the bare loop": f"{count / plain:,.0f}",
            "The worker over the bare loop": f"{plain / took:.2f}",
            "Peak memory beyond the raw vectors": f"{memory / 2**20:,.0f} MiB",
            "Consuming them": f"{took:.1f} s",
            "Restoring them on a new worker": f"{restore:.1f} s",
            "Rebalances during the restore": str(len(again.logged("assigned")) - 1),
        }


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    runs = [("msgpack", 200_000), ("msgpack", 600_000), ("JSON", 100_000)]
    with kafka.broker() as broker:
        measure(broker, source, "msgpack", 50_000)  # warms the broker up
        columns = [measure(broker, source, *run) for run in runs]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return table(["Backlog", *(f"{count:,} as {form}" for form, count in runs)], rows)
