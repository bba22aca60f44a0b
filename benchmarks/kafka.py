"""What the sections that run real workers on a real broker share."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment
from benchmarks.harness.processes import Worker


@contextmanager
def broker() -> Iterator[Broker]:
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder) / "kafka") as running:
        yield running


@contextmanager
def group(broker: Broker, partitions: int) -> Iterator[Deployment]:
    with Deployment(broker.address, broker.folder) as deployment:
        deployment.create(partitions)
        yield deployment


def consume(deployment: Deployment, *options: object) -> tuple[Worker, float]:
    """A new worker, and the seconds from its being ready until the input is committed."""
    ends = deployment.offsets(deployment.inputs)
    worker = deployment.worker("--metric", "cosine", "--session-timeout", 10, *options).ready()
    began = time.monotonic()
    while not ends.items() <= deployment.committed().items():
        assert worker.process.poll() is None, worker.log()
        time.sleep(0.05)
    return worker, time.monotonic() - began


def peak_memory(worker: Worker) -> int:
    """In bytes; Linux only."""
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def processor_seconds(worker: Worker) -> float:
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
