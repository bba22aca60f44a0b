from itertools import islice

import pytest

from benchmarks.harness.brokers import Cluster
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import until
from tests.chaos.audience import Audience
from tests.chaos.push_checker import Seen, push_violations
from tests.chaos.scenario import BROKEN_WORKER, OPTIONS, WINDOW, check, messages, run
from tests.chaos.story_checker import seconds, story_violations


def kinds(found):
    return {violation.partition(":")[0] for violation in found}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as three:
        yield three


@pytest.mark.xdist_group("cluster")
def test_topics_that_are_made_while_a_broker_is_down_get_three_replicas(cluster, tmp_path):
    with Deployment(cluster.address, tmp_path) as group:
        group.create(1)
        group.send([add("a", [0])])
        cluster.nodes[1].process.terminate()
        cluster.nodes[1].process.wait(60)
        until(lambda: (found := cluster.nodes[2].topics()) and len(found.brokers) == 2, "the loss")
        group.worker()
        assert group.members() == {"a"}
        topics = group.admin.list_topics().topics
        own = [name for name in topics if name.startswith(f"{group.group}.")]
        assert [len(topics[name].partitions[0].replicas) for name in own] == [3] * 6
        assert {group.config(name)["min.insync.replicas"] for name in own} == {"2"}


@pytest.mark.xdist_group("cluster")
def test_the_guarantees_hold_through_faults_of_workers_and_brokers(cluster, tmp_path):
    with Deployment(cluster.mend().address, tmp_path) as group, Audience(group, 1) as audience:
        faults = ["pause broker", "kill in restore", "kill coordinator", "kill notifier", "kill"]
        run(group, cluster, 1, faults, 100, audience)
        assert check(group, audience) == []
        the_checkers_catch_what_is_tampered_with(group, audience)


def the_checkers_catch_what_is_tampered_with(group, audience):
    inputs, stories, pushes = group.records(group.topic), audience.stories(), audience.pushes()
    finals = {(one["pool"], one["story"]): one for one in stories}.values()
    largest = max(finals, key=lambda one: one["size"])
    first = next(one for one in stories if one["pool"] == "large")

    def caught(records):
        return kinds(story_violations(WINDOW, inputs, records))

    end = largest | {"size": 0, "items": []}
    assert caught([*stories, end, largest]) >= {"lost id", "reused id", "returned item"}
    assert "sizes" in caught([*stories, largest | {"size": 9999}])
    gone = first | {"items": [{"id": "item-0", "data": {"ts": 1}}], "story": "new", "merged": []}
    assert "final story" in caught([*stories, gone])

    strict = {"per_day": 1, "gap": "1h", "quiet": "00:00-23:59", "follow": {"kind": ["z"]}}
    strict |= {"mute": {"kind": ["a", "b"]}, "min_heat": 9999}
    people = [person | strict for person in audience.people]
    seen = [
        Seen(one["subscriber"], one["items"][0]["story"], seconds(one["ts"]), 0) for one in pushes
    ]
    found = kinds(push_violations(people, seen, stories, [*pushes, pushes[-1]]))
    assert found >= {"seq", "budget", "gap", "quiet", "suit", "mute", "heat", "seen", "twice"}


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
