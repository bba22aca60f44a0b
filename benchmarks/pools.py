"""Many pools of 100 items in one worker."""

import time
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import add
from benchmarks.section import table

ITEMS, BACKLOG = 100, 50  # of a pool: its window, and the events that follow the filling


def measure(broker: Broker, source: data.Noisy, pools: int) -> list[str]:
    random, ids = np.random.default_rng(0), count()

    def scattered(turns: int):
        homes = random.permutation(np.arange(pools * turns) % pools)
        for home, vector in zip(homes, source.rows(len(homes)), strict=True):
            yield add(next(ids), vector, pool=f"pool-{home}")

    with kafka.group(broker, 1) as group:
        group.send(scattered(ITEMS))
        worker, filling = kafka.consume(group, "--window", ITEMS)
        assert worker.metric("ict_items") == pools * ITEMS
        worker.pause()
        group.send(scattered(BACKLOG))
        worker.wake()
        began = time.monotonic()
        group.settle(3600)
        rate, memory = pools * BACKLOG / (time.monotonic() - began), kafka.peak_memory(worker)
        assert len(worker.logged("restored")) == 2
    raw = pools * ITEMS * source.take(1).nbytes
    figures = f"{rate:,.0f}", f"{memory / 2**20:,.0f} MiB", f"{memory / raw:.2f}"
    return [f"{pools:,}", f"{filling:.0f} s", *figures]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    with kafka.warm_broker(source) as broker:
        rows = [measure(broker, source, pools) for pools in (1000, 10_000)]
    return table(["Pools", "Filling", "Then events/s", "Peak memory", "Over the raw vectors"], rows)
