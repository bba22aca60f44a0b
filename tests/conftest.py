import os
import tempfile

import pytest

from benchmarks.harness import processes
from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment
from ict.engine import prepare

# Compaction and retention at the pace of a test.
EAGER = (
    "log.initial.task.delay.ms=0",
    "log.retention.check.interval.ms=500",
    "log.cleaner.backoff.ms=300",
)


def pytest_configure(config):
    """What the processes of a parallel run would each do otherwise: start a broker, and compile."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import onnxruntime themselves
    processes.FORK, shared = True, None
    if config.getoption("numprocesses", None) and "KAFKA_BOOTSTRAP" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        shared = Broker(folder.name, *EAGER, **BRIEF)
        config.add_cleanup(folder.cleanup)
        config.add_cleanup(shared.kill)
        shared.launch()
    prepare()
    if shared:
        processes.until(shared.topics, "the broker", 300)
        os.environ["KAFKA_BOOTSTRAP"] = shared.address


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of a real broker: the one in KAFKA_BOOTSTRAP, or else one of our own."""
    if address := os.environ.get("KAFKA_BOOTSTRAP"):
        yield address
    else:
        with Broker(tmp_path_factory.mktemp("kafka"), *EAGER, **BRIEF) as own:
            yield own.address


@pytest.fixture
def group(broker, tmp_path):
    with Deployment(broker, tmp_path) as deployment:
        yield deployment
        for worker in deployment.workers:
            print(worker.log()[-6000:])  # shown if the test has failed
            worker.kill()
        deployment.delete_all()  # every topic slows down the broker, and every look at it
