"""10,000 pools of 100 items in one worker."""

import time
from pathlib import Path

from benchmarks import data, kafka
from benchmarks.harness.deployment import add
from benchmarks.section import table

POOLS, ITEMS, CHANGED = 10_000, 100, 100


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)

    def items(pools: int, first: int, count: int):
        for pool in range(pools):
            for at, vector in enumerate(source.take(count), first):
                yield add(f"{pool}-{at}", vector, pool=f"pool-{pool}")

    with kafka.broker() as broker, kafka.group(broker, 1) as group:
        group.send(items(POOLS, 0, ITEMS))
        began = time.monotonic()
        worker, _ = kafka.consume(group)
        group.settle(3600)
        took, filling = time.monotonic() - began, kafka.processor_seconds(worker)
        assert worker.metric("ict_items") == POOLS * ITEMS
        group.send(items(CHANGED, ITEMS, 1))
        group.settle()
        changing = kafka.processor_seconds(worker) - filling
        memory = kafka.peak_memory(worker) / (POOLS * ITEMS * source.take(1).nbytes)
    header = ["Peak memory over the raw vectors", "Filling", f"A new item in {CHANGED} of them"]
    return table(header, [[f"{memory:.2f}", f"{took:.0f} s", f"{changing:.2f} s of processor"]])
