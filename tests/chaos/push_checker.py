"""Checks every push against every rule of docs/notify.md, with no code of the notifier's.

The run must be shorter than a day, its stories Euclidean, and its people in UTC. Which of a story's
records a push was made from is not known, so a rule counts as broken if it is for all that fit.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

from tests.chaos.story_checker import seconds

COOLDOWN = 90
MIN_DISTANCE = 2.0
DIGEST_SIZE = 5
_ROUNDING = 1e-3  # of times and distances


class Seen(NamedTuple):
    subscriber: str
    story: str
    time: float  # when it was sent
    delay: float  # after which a notifier that pushes must have read it


class Told(NamedTuple):
    time: float
    story: str
    records: list[dict]  # that it may have been made from


def push_violations(people, seen, stories, pushes):
    by_story, by_person = defaultdict(list), defaultdict(list)
    for record in stories:
        by_story[record["pool"], record["story"]].append(record)
    for push in pushes:
        by_person[push["subscriber"]].append(push)
    for id in by_person.keys() - {person["id"] for person in people}:
        yield f"stranger: {id} is no subscriber"
    for person in people:
        own = by_person[person["id"]]
        own_seen = [one for one in seen if one.subscriber == person["id"]]
        for found in (*_check_times(person, own), *_check_stories(person, own, own_seen, by_story)):
            yield f"{found}, for {person['id']}"


def _check_times(person, messages):
    if [one["seq"] for one in messages] != list(range(1, len(messages) + 1)):
        yield "seq: it does not count from 1"
    pushes = [one for one in messages if one["kind"] == "push"]
    digests = [one for one in messages if one["kind"] == "digest"]
    if len(pushes) > person["per_day"]:
        yield f"budget: {len(pushes)} pushes"
    gap = float(person["gap"][:-1]) * {"s": 1, "h": 3600}[person["gap"][-1]]
    for one, other in itertools.pairwise(pushes):
        if seconds(other["ts"]) - seconds(one["ts"]) < gap - _ROUNDING / 2:
            yield f"gap: too short before {other['seq']}"
    for push in pushes if "quiet" in person else ():
        (start, end), clock = person["quiet"].split("-"), push["ts"][11:16]
        if start <= clock < end if start < end else not end <= clock < start:
            yield f"quiet: a push at {clock}"
    if len(digests) > ("digest" in person) or any(len(d["items"]) > DIGEST_SIZE for d in digests):
        yield f"digest: {len(digests)} of them, or one too large"


def _check_stories(person, messages, seen, by_story):
    told = []
    for message in messages:
        time, seq = seconds(message["ts"]), message["seq"]
        for item in message["items"]:
            shown = {"id": item["id"], "data": item["data"]}
            story = by_story[person["pool"], item["story"]]
            records = [r for r in story if r["size"] == item["similar"] + 1 and shown in r["items"]]
            if not records:
                yield f"record: none is like {seq}"
                continue
            if message["kind"] == "push" and item["heat"] < person["min_heat"]:
                yield f"heat: {item['heat']} at {seq}"
            if _has(shown, person.get("mute", {})):
                yield f"mute: broken at {seq}"
            if not any(_suits(person, record) for record in records):
                yield f"suit: not at {seq}"
            for one in seen:
                counts = one.time + one.delay <= time < one.time + COOLDOWN
                if counts and all(_is(record, one.story) for record in records):
                    yield f"seen: story {one.story} at {seq}"
            for earlier in told:
                if time - earlier.time < COOLDOWN - _ROUNDING and _repeats(records, earlier):
                    yield f"twice: story {item['story']} after {earlier.story} at {seq}"
            told.append(Told(time, item["story"], records))


def _has(item, terms):
    return any(item["data"][field] in values for field, values in terms.items())


def _suits(person, record):
    following = sum(_has(item, person.get("follow", {})) for item in record["items"])
    distances = [math.dist(like, record["vector"]) for like in person.get("like", ())]
    liked = any(distance <= person["within"] + _ROUNDING for distance in distances)
    return 2 * following > len(record["items"]) or liked or not person.keys() & {"follow", "like"}


def _is(record, story):
    return story in (record["story"], *record["merged"])


def _repeats(records, earlier):
    return all(
        _is(new, earlier.story)
        or math.dist(new["vector"], old["vector"]) < MIN_DISTANCE - _ROUNDING
        for new, old in itertools.product(records, earlier.records)
    )
