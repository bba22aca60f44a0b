"""What the sections that run real workers on a real broker share."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import data
from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import Worker


@contextmanager
def broker() -> Iterator[Broker]:
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder) / "kafka") as running:
        yield running


@contextmanager
def warm_broker(source: data.Noisy) -> Iterator[Broker]:
    """A new broker spends a core on compiling itself, for about half a million events."""
    with broker() as running:
        for _ in range(2):
            with group(running, 4) as deployment:
                deployment.send(add(id, vector) for id, vector in enumerate(source.rows(300_000)))
                consume(deployment)
        yield running


@contextmanager
def group(broker: Broker, partitions: int) -> Iterator[Deployment]:
    with Deployment(broker.address, broker.folder) as deployment:
        deployment.create(partitions)
        yield deployment
        for worker in deployment.workers:
            worker.kill()
        deployment.delete_all()  # or the disk would fill up


def consume(deployment: Deployment, *options: object) -> tuple[Worker, float]:
    """A new worker, and the seconds from its being ready until it has published all there is."""
    worker = start(deployment, *options).ready()
    began = time.monotonic()
    deployment.settle(3600)
    return worker, time.monotonic() - began


def start(deployment: Deployment, *options: object) -> Worker:
    """Its session outlasts a benchmark that pauses it to build up a backlog."""
    return deployment.worker("--metric", "cosine", "--session-timeout", 120, *options)


def peak_memory(worker: Worker) -> int:
    """In bytes; Linux only."""
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def processor_seconds(worker: Worker) -> float:
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
