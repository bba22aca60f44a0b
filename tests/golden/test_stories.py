"""Stories that a release has stored go on in every later one."""

import pytest

from connectors.messages import story
from stream.state import codec, merger
from tests.golden.record_stories import OPTIONS, RULES, items
from tests.golden.test_golden import HERE, copy_into, records

SAMPLES = sorted(HERE.glob("stories-v*.jsonl"))


def test_the_current_version_has_a_sample_with_every_kind_of_record():
    found = records(HERE / f"stories-v{codec.VERSION}.jsonl")["merger-state"]
    stored = dict(codec.entries((key, value) for _, key, value, _ in found))
    assert (stored[merger.MERGED, 2], stored[merger.NUMBERED,]) == (("1",), (5,))
    assert merger.ToldStory(*stored[merger.STORY, "default", 2]).size == 4


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_worker_goes_on_with_the_same_stories(group, sample):
    before = [story.decode(value) for _, _, value, _ in records(sample)["stories"] if value]
    shown = {one.story: one.items[0].id for one in before if one.size}
    copy_into(group, sample)
    group.send(items(m=20))
    group.worker(*OPTIONS, *RULES, "--stories", topic := f"{group.group}-stories")
    assert group.members() == {shown["4"], shown["2"]}
    told = [story.decode(record.value()) for record in group.records(topic)]
    after = {one.story: (one.size, one.merged) for one in told}
    assert after == {"2": (4, ["1"]), "3": (3, []), "4": (5, []), "5": (1, [])}
