from itertools import islice

from benchmarks.harness.brokers import Cluster
from benchmarks.harness.deployment import Deployment
from tests.chaos.scenario import BROKEN_WORKER, OPTIONS, check, messages, run


def kinds(found):
    return {violation.partition(":")[0] for violation in found}


def test_the_guarantees_hold_through_faults_of_workers_and_brokers(tmp_path):
    faults = ["kill", "pause broker", "kill in restore", "kill coordinator", "pause", "stop"]
    with Cluster(tmp_path / "kafka") as cluster, Deployment(cluster.address, tmp_path) as group:
        run(group, cluster, 1, faults)
        assert check(group) == []


def test_the_checker_catches_output_that_is_committed_without_its_state(group):
    group.create(1)
    group.send(islice(messages(0), 2000))
    assert group.worker(*OPTIONS, program=BROKEN_WORKER, BREAK="atomicity").process.wait(60) == 9
    group.worker(*OPTIONS)
    assert "seq" in kinds(check(group))


def test_the_checker_catches_lost_removes_and_a_doubled_dead_letter(group):
    group.create(1)
    group.send([*islice(messages(0), 2000), (None, b"\xc1")])
    group.worker(*OPTIONS, program=BROKEN_WORKER, BREAK="removes")
    key, value, facts = group.dead_letters()[0]
    group.send([(key, value)], f"{group.group}.dead-letter", headers=facts)
    assert kinds(check(group)) == {"state", "final set", "dead letters"}
