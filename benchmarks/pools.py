"""Many pools of 100 items in one worker, against the same worker on one pool."""

import time
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import add
from benchmarks.section import table

ITEMS, BACKLOGS = 100, (20, 200)  # of a pool: its window, and the events that follow the filling


def measure(broker: Broker, source: data.Noisy, pools: int, single: float) -> list[tuple[str, str]]:
    random, ids, raw = np.random.default_rng(0), count(), pools * ITEMS * source.take(1).nbytes

    def scattered(turns: int):
        homes = random.permutation(np.arange(pools * turns) % pools)
        for home, vector in zip(homes, source.rows(len(homes)), strict=True):
            yield add(next(ids), vector, pool=f"pool-{home}")

    with kafka.group(broker, 1) as group:
        group.send(scattered(ITEMS))
        worker, filling = kafka.consume(group, "--window", ITEMS)
        assert worker.metric("ict_items") == pools * ITEMS
        figures = [("Filling", f"{filling:.0f} s")]
        for turns in BACKLOGS:
            worker.pause()
            group.send(scattered(turns))
            worker.wake()
            began = time.monotonic()
            group.settle(3600)
            rate, memory = pools * turns / (time.monotonic() - began), kafka.peak_memory(worker)
            figures += [
                (f"**Then {turns} events a pool:** events/s", f"{rate:,.0f}"),
                ("Over the rate on one pool", f"{rate / single:.2f}"),
                ("Peak memory", f"{memory / 2**20:,.0f} MiB"),
                ("Over the raw vectors", f"{memory / raw:.2f}"),
            ]
        assert len(worker.logged("restored")) == 2
    return figures


def run(folder: Path) -> str:
    source, sizes = data.Noisy(data.headlines(folder).vectors), (1000, 10_000)
    with kafka.warm_broker(source) as broker:
        single = kafka.one_pool_rate(broker, source, 1, 200_000)
        columns = [measure(broker, source, pools, single) for pools in sizes]
    rows = [[row[0][0], *(figure for _, figure in row)] for row in zip(*columns, strict=True)]
    return table(["Pools", *(f"{pools:,}" for pools in sizes)], rows)
