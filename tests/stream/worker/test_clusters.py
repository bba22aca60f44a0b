"""Clusters with rules, habits and troubles of their own."""

import json
import socket
import subprocess
import time
from pathlib import Path

import pytest

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import ROOT, ict, until
from connectors.kafka import Partition
from stream.worker.resume import resume_at
from tests.connectors.kafka.proxy import DELETE_RECORDS, INIT_PRODUCER_ID, Proxy


def test_a_managed_cluster_that_refuses_tuning_and_creates_topics_by_itself(tmp_path):
    jars = subprocess.check_output([ROOT / "deploy/kafka/jars"], text=True).strip()
    compiler = ["java", "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
    source = Path(__file__).with_name("ManagedPolicy.java")
    subprocess.run(
        [*compiler, "-cp", next(Path(jars).glob("kafka-clients*")), "-d", tmp_path, source],
        check=True,
    )
    rules = "create.topic.policy.class.name=ManagedPolicy", "auto.create.topics.enable=true"
    rules += ("socket.request.max.bytes=1046528",)  # as at Event Hubs
    with (
        Broker(tmp_path / "kafka", *rules, CLASSPATH=str(tmp_path), **BRIEF) as broker,
        Deployment(broker.address, tmp_path) as group,
    ):
        group.create(1)
        where = ["--bootstrap", group.address, "--topic", group.topic]
        ict("produce", "-", *where, input='{"id": "a", "vector": [0]}')
        worker = group.worker().ready()
        until(lambda: group.records(group.sets), "a notification")
        config = group.config(f"{group.group}.shard-state")
        assert (config["cleanup.policy"], config["segment.ms"]) == ("compact", "300000")
        assert "goes without segment.bytes" in worker.log()

        worker.stop()
        wide = [add(at, [at], data="x" * 30_000) for at in range(100)]
        group.send(wide, config={"batch.size": 500_000})
        worker = group.worker("--k", 100)
        assert len(group.members()) == 100
        assert not [line for line in worker.logged("retrying") if "write" in line["error"]]

        group.delete(group.topic)
        assert f"topic {group.topic!r} was deleted" in worker.refusal()
        assert not group.partitions(group.topic)


def test_a_cluster_that_cannot_delete_records_is_told_of_once(group):
    group.create(1)
    group.send([add("a", [0])])
    with Proxy(group.address, [DELETE_RECORDS]) as proxy:
        worker = group.worker("--bootstrap", proxy.address, "--erase-within", 1)
        until(lambda: worker.logged("read records are not deleted"), "a warning")
        retries = len(worker.logged("retrying"))
        time.sleep(2.5)  # for two more turns to delete
        assert group.members() == {"a"}
        (warning,) = worker.logged("read records are not deleted")
        assert f"set retention.ms on {group.group}.forward and" in warning["error"]
        assert len(worker.logged("retrying")) == retries


def test_a_cluster_without_transactions_stops_a_worker_with_the_cause(group):
    group.create(1)
    with Proxy(group.address, [INIT_PRODUCER_ID]) as proxy:
        line = group.worker("--bootstrap", proxy.address).refusal()
    assert "the cluster does not support it" in line and "InitProducerId" in line


def test_a_silent_bootstrap_host_is_passed_over(group):
    group.create(1)
    with socket.create_server(("127.0.0.1", 0), backlog=500) as silent:
        hosts = f"127.0.0.1:{silent.getsockname()[1]}," * 3 + group.address
        where, log = ["--bootstrap", hosts], '{"id": "a", "vector": [0]}'
        assert ict("produce", "-", "--topic", group.topic, *where, input=log).returncode == 0
        worker = group.worker(*where)
        assert group.members() == {"a"}
        watched = ict("watch", "--once", "--notifications", group.sets, *where)
    assert json.loads(watched.stdout)["added"] == ["a"]
    assert not [line for line in worker.logged("retrying") if "no answer" in line["error"]]


@pytest.mark.parametrize(
    ("read", "found", "offset"), [("a", "a", 7), ("a", "b", 2), (None, "a", 2)]
)
def test_what_remains_of_a_log_that_was_cut_short_is_not_read_again(read, found, offset):
    at, loss = resume_at(Partition("items", 0), 10, 2, 7, read, found)
    assert at == offset and "items" in loss
