"""Many pools of 100 items in one worker, against the same worker on one pool."""

import time
from pathlib import Path

import numpy as np

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import add
from benchmarks.section import table

ITEMS, TURNS = 100, 20  # of a pool: its window, and the events that follow the filling


def measure(broker: Broker, source: data.Noisy, pools: int, single: float) -> dict[str, str]:
    random = np.random.default_rng(0)

    def scattered(first: int, turns: int):
        homes = random.permutation(np.arange(pools * turns) % pools)
        for at, (home, vector) in enumerate(
            zip(homes, source.rows(len(homes)), strict=True), first
        ):
            yield add(at, vector, pool=f"pool-{home}")

    with kafka.group(broker, 1) as group:
        group.send(scattered(0, ITEMS))
        worker, filling = kafka.consume(group, "--window", ITEMS)
        assert worker.metric("ict_items") == pools * ITEMS
        worker.pause()
        group.send(scattered(pools * ITEMS, TURNS))
        worker.wake()
        began = time.monotonic()
        group.settle(3600)
        rate = pools * TURNS / (time.monotonic() - began)
        assert len(worker.logged("restored")) == 2
        memory = kafka.peak_memory(worker)
    return {
        "Filling": f"{filling:.0f} s",
        "Then, events/s": f"{rate:,.0f}",
        "Over the rate on one pool": f"{rate / single:.2f}",
        "Peak memory": f"{memory / 2**20:,.0f} MiB",
        "Over the raw vectors": f"{memory / (pools * ITEMS * source.take(1).nbytes):.2f}",
    }


def run(folder: Path) -> str:
    source, sizes = data.Noisy(data.headlines(folder).vectors), (1000, 10_000)
    with kafka.warm_broker(source) as broker:
        single = kafka.one_pool_rate(broker, source, 1, 200_000)
        columns = [measure(broker, source, pools, single) for pools in sizes]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return table(["Pools", *(f"{pools:,}" for pools in sizes)], rows)
