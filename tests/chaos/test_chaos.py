import sys
from pathlib import Path

from benchmarks.harness.deployment import Deployment
from benchmarks.harness.processes import Broker
from tests.chaos.scenario import K, check, messages, run

BROKEN_WORKER = [sys.executable, Path(__file__).with_name("broken_worker.py")]


def kinds(found):
    return {violation.partition(":")[0] for violation in found}


def test_the_guarantees_hold_through_one_fault_of_each_kind(tmp_path):
    with Broker(tmp_path / "kafka") as broker, Deployment(broker.address, tmp_path) as group:
        assert len(run(group, broker, seed=1, events=20_000, faults=5)) == 5
        assert check(group) == []


def test_the_checker_catches_output_that_is_committed_without_its_state(group):
    group.create(1)
    group.send(messages(0, 2000))
    assert group.worker("--k", K, program=BROKEN_WORKER, BREAK="atomicity").process.wait(60) == 9
    group.worker("--k", K)
    assert "seq" in kinds(check(group))


def test_the_checker_catches_lost_removes_and_a_doubled_dead_letter(group):
    group.create(1)
    group.send([*messages(0, 2000), (None, b"\xc1")])
    group.worker("--k", K, program=BROKEN_WORKER, BREAK="removes")
    key, value, facts = group.dead_letters()[0]
    group.send([(key, value)], f"{group.group}.dead-letter", headers=facts)
    assert kinds(check(group)) == {"state", "final set", "dead letters"}
