"""Real Apache Kafka brokers, as `deploy/kafka/run` starts them."""

import random
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from benchmarks.harness.processes import QUIET, ROOT, Process, environment, free_port, until

# Without the optimising compiler, a broker that lives for minutes takes half the processor time.
BRIEF = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}


class Broker(Process):
    """`settings` are `KEY=VALUE`, and `variables` go into its environment."""

    def __init__(self, folder, *settings, port=None, **variables):
        self.folder, self.port, self.controller = Path(folder), port or free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.settings, self.flags, self._variables = settings, [], variables
        self._log = self.folder / f"broker-{self.port}.log"

    def launch(self):
        command = [ROOT / "deploy/kafka/run", "--port", self.port, "--dir", self.folder]
        command += ["--controller-port", self.controller, *self.flags]
        command += [part for setting in self.settings for part in ("--set", setting)]
        self.folder.mkdir(parents=True, exist_ok=True)
        with self._log.open("a") as log:
            env = environment(**self._variables)
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, env=env
            )

    def start(self):
        self.launch()
        until(self.topics, "the broker", 300)
        return self

    def topics(self):
        """The metadata, if this broker answers."""
        assert self.process.poll() is None, self._log.read_text()
        settings = {"bootstrap.servers": self.address, "reconnect.backoff.max.ms": 200} | QUIET
        try:
            return AdminClient(settings).list_topics(timeout=2)
        except KafkaException:
            return None

    __enter__ = start

    def __exit__(self, *error):
        self.kill()


class Cluster:
    """Three brokers, by their ids in `nodes`."""

    def __init__(self, folder, *settings):
        first, self.nodes = _free_ports(6), {}
        for id in (1, 2, 3):
            self.nodes[id] = node = Broker(folder, *settings, port=first + id - 1, **BRIEF)
            node.flags = ["--brokers", 3, "--node", id, "--port", first]
            node.controller = first + 3
        self.address = ",".join(node.address for node in self.nodes.values())

    def mend(self):
        """Starts the brokers that are down, and waits until every replica is in sync."""
        for node in self.nodes.values():
            if not node.process or node.process.poll() is not None:
                node.launch()

        def whole(found):
            time.sleep(0.2)  # a look costs more than a busy machine can spare
            topics = found.topics.values() if found else ()
            partitions = [one for topic in topics for one in topic.partitions.values()]
            in_sync = all(len(one.isrs) == len(one.replicas) for one in partitions)
            return found and len(found.brokers) == 3 and in_sync

        until(lambda: all(whole(node.topics()) for node in self.nodes.values()), "the cluster", 300)
        return self

    __enter__ = mend

    def __exit__(self, *error):
        for node in self.nodes.values():
            node.kill()


def _free_ports(count):
    """The first of a row, below those that the system hands to clients."""
    while True:
        first = random.SystemRandom().randrange(20_000, 32_000)
        try:
            with ExitStack() as probes:
                for port in range(first, first + count):
                    probes.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
        except OSError:
            continue
