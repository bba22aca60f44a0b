"""Follows the story ids through a topic's records, with no code of the worker's.

An item's *version* is its id and the `ts` in its data. It lasts until the id's next event, or until
it expires.
"""

import bisect
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime

import msgpack

from tests.chaos.checker import read_input


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def versions(record):
    return {(item["id"], item["data"]["ts"]) for item in record["items"]}


def live_stories(records):
    """How many each pool has at the end."""
    last = {(record["pool"], record["story"]): record["size"] for record in records}
    return Counter(pool for (pool, _), size in last.items() if size)


def story_violations(window, inputs, records):
    """`records` are all that were ever committed, each pool's in their order."""
    times = defaultdict(list)
    for message in inputs:
        with suppress(ValueError):
            event = msgpack.unpackb(message.value())
            bisect.insort(times[event["id"]], event["ts"])

    def ends_at(id, ts):
        return min([ts + window, *(later for later in times[id] if later > ts)])

    live, _ = read_input(inputs, window)
    pools = {record["pool"] for record in records} | {pool for pool, _, _ in live.values()}
    for pool in sorted(pools):
        stories = {}
        yield from _follow([one for one in records if one["pool"] == pool], stories, ends_at)
        own = {(id, data["ts"]) for id, (home, _, data) in live.items() if home == pool}
        yield from _check_final(pool, stories.values(), own)


def _follow(records, stories, ends_at):
    """Leaves each live story's last record in `stories`."""
    ended, absorbed, gone = set(), set(), set()
    for record in records:
        id, name = record["story"], f"story {record['story']} of {record['pool']}"
        before = stories.pop(id, {"items": [], "merged": []})
        if id in ended or (record["size"] and id in absorbed):
            yield f"reused id: {name} comes after its end"
        if returned := versions(record) & gone:
            yield f"returned item: {name} lists {sorted(returned)}, which had gone"
        if record["size"] == len(record["items"]) and id not in absorbed:  # it lists all it has
            left = versions(before) - versions(record)
            gone |= left
            if early := [one for one in left if ends_at(*one) > seconds(record["ts"])]:
                kind = "lost item" if record["size"] else "lost id"
                yield f"{kind}: {name} no longer has {early[0]}, which is live, and no heir"
        if record["size"]:
            if not set(before["merged"]) <= set(record["merged"]):
                yield f"merged: {name} has forgotten a story that it absorbed"
            absorbed.update(record["merged"])
            stories[id] = record
        else:
            ended.add(id)
    for id in absorbed & stories.keys():
        yield f"merged: story {id} was absorbed, and has not ended"


def _check_final(pool, stories, live):
    listed = Counter(version for story in stories for version in versions(story))
    if wrong := [one for one, count in listed.items() if count > 1 or one not in live]:
        yield f"final story: {wrong[0]} has gone from {pool}, or is in two stories"
    # A size is told again once it has changed by a tenth.
    total, slack = (sum(story["size"] // part for story in stories) for part in (1, 10))
    if abs(total - len(live)) > slack:
        yield f"sizes: {pool} has {total} items in stories, give or take {slack}, not {len(live)}"
