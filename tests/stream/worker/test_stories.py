"""Stories through real workers."""

import numpy as np
from click.testing import CliRunner

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import until
from connectors.messages import story
from stream.commands.main import ict
from tests.ict.stories import news


def compacted(group, topic):
    """The stories that compaction would leave. Each end must be followed by its tombstone."""
    group.settle()
    last = {}
    for record in group.records(topic):
        key = story.read_key(record.key())
        if record.value() is None:
            assert last.pop(key).size == 0
        else:
            last[key] = story.decode(record.value())
    return {id: record for (_, id), record in last.items()}


def test_stories_last_through_a_crash_and_fill_a_new_topic(group):
    vectors, labels = news(np.random.default_rng(0), 900, topics=4)
    events = [add(str(id), vector, data={"n": id}) for id, vector in enumerate(vectors)]
    topic = f"{group.group}-stories"
    options = "--k", 2, "--metric", "cosine", "--strategy", "stories"
    group.create(2)
    group.send(events[:600])
    first = group.worker(*options)
    group.settle()
    before = [item["story"] for item in group.notifications()[-1]["items"]]
    first.kill()

    group.worker(*options, "--stories", topic)
    until(lambda: group.partitions(topic) and compacted(group, topic), "the stories")
    assert group.config(topic)["cleanup.policy"] == "compact"
    assert len(compacted(group, topic)) == 4
    group.send([*events[600:], *(remove(str(id)) for id in np.flatnonzero(labels == 0))])
    told = until(lambda: len(now := compacted(group, topic)) == 3 and now, "the end")
    assert before[0] not in told
    assert group.notifications()[-1]["items"][0]["story"] == before[1]
    for record in told.values():
        (label,) = {labels[item.data["n"]] for item in record.items}
        assert abs(record.size - sum(labels == label)) < record.size / 10


def test_a_topic_for_stories_needs_the_strategy_and_a_name_of_its_own():
    line = ["worker", "--topics", "in", "--notifications", "out", "--metric", "cosine", "--stories"]
    assert "needs --strategy stories" in CliRunner().invoke(ict, [*line, "s"]).stderr
    result = CliRunner().invoke(ict, [*line, "out", "--strategy", "stories"])
    assert "a topic of its own" in result.stderr
