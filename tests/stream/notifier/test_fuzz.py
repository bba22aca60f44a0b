"""Seeded fuzzing: any bytes give pushes or a named error. `fuzz.py` searches further."""

import io
import json
import random
import sys
from types import SimpleNamespace
from unittest.mock import patch

import msgpack
import pytest

from connectors.files.stories import read_stories
from connectors.files.subscribers import read_subscribers
from connectors.messages import push, subscriber
from connectors.messages import story as records
from connectors.messages.event import BadEvent, InputError
from stream.core.notifier import Notifier, NotifyOptions
from stream.core.notifier.replay import replay
from tests.connectors.fuzzing import check, damage
from tests.stream.notifier.news import HOUR, START, story
from tests.stream.notifier.test_reading import MESSAGE

PERSON = MESSAGE | {"like": [[0.5, 2]]}
STORY = story("a", vector=[1, 2], half_life=HOUR, data=[{"category": "b", "tags": [1, {"a": 2}]}])
STORIES = [STORY, story("b", vector=[2, -1], merged=["a"]), story("a", 0, START + 20 * HOUR)]
PEOPLE = [PERSON, {"op": "seen", "id": "p1", "story": "c"}, {"op": "remove", "id": "p2"}]
SAMPLES = {
    "subscribers": [
        "\n".join(map(json.dumps, PEOPLE)).encode(),
        json.dumps(PEOPLE, indent=1).encode(),
        b"".join(map(msgpack.packb, PEOPLE)),
        b"id,follow.category,like,mute,quiet,per_day,gap,within,timezone,digest\n"
        b"p1,b|t,0.5 2,\"{'by': ['x']}\",22-7,2,1h,\"0,5\",+05:30,7am\n",
    ],
    "stories": [b"\n".join(map(records.encode, STORIES))],
}


def outcomes(target, content):
    """What kinds of result the whole run has, with these bytes as one of its files."""
    seen = set()

    def good(rows):
        for place, row in rows:
            if isinstance(row, BadEvent):
                seen.add(check(row))
            elif target == "subscribers":
                assert subscriber.decode(subscriber.encode(row)) == row
                yield place, row
            elif abs(row.ts - START) < 100 * HOUR:  # every day of a log takes its time
                yield place, row

    people, stories = [("", subscriber.to_change(PERSON))], [("", one) for one in STORIES]
    if target == "subscribers":
        people = good(read_subscribers("-"))
    else:
        stories = good(read_stories("-"))
    with patch.object(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(content))):
        try:
            notifier = Notifier(NotifyOptions())
            for pushes in replay(notifier, people, stories, lambda _, e: seen.add(check(e))):
                seen.update(json.loads(push.encode(one), parse_int=str)["kind"] for one in pushes)
            notifier.notices.take(notifier.pools)
        except InputError as error:
            assert str(error).startswith("stdin") and str(error).isprintable()
            seen.add("refused")
    return seen


@pytest.mark.parametrize("target", SAMPLES)
def test_any_file(target):
    rng, seen = random.Random(target), set()
    for content in SAMPLES[target]:
        assert outcomes(target, content) == {"push"}
        for _ in range(600 // len(SAMPLES[target])):
            seen |= outcomes(target, damage(rng, content))
    assert seen >= {"push", "format", "refused"}


@pytest.mark.parametrize("target", SAMPLES)
def test_text_that_ends_within_a_character(target):
    assert outcomes(target, '{"id": "p"}'.encode("utf-16")[:-1]) == {"refused"}
