"""The same backlog for one worker and for two. The broker shares their cores."""

import time
from pathlib import Path

import numpy as np

from benchmarks import data, kafka
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import add
from benchmarks.harness.processes import until

EVENTS, PARTITIONS, ROUNDS = 300_000, 4, 3


def rate(broker: Broker, source: data.Noisy, count: int) -> float:
    with kafka.group(broker, PARTITIONS) as group:
        workers, share = [kafka.start(group) for _ in range(count)], 2 * PARTITIONS // count
        until(lambda: all(w.metric('ict_tasks{state="running"}') == share for w in workers), "all")
        group.settle()
        for worker in workers:
            worker.pause()
        group.send(add(id, vector) for id, vector in enumerate(source.rows(EVENTS)))
        began = time.monotonic()
        for worker in workers:
            worker.wake()
        group.settle(3600)
        return EVENTS / (time.monotonic() - began)


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    with kafka.warm_broker(source) as broker:
        rounds = [[rate(broker, source, count) for count in (1, 2)] for _ in range(ROUNDS)]
    ratio = np.median([two / one for one, two in rounds])
    return f"Two workers take {ratio:.2f} times as many events a second as one."
