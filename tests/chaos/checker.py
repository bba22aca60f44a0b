"""Checks a group's guarantees from its topics alone, with no code of the worker's.

It knows the formats from docs/messages.md and docs/formats.md, and expects Euclidean msgpack events
whose `ts` values differ, so that the latest event of an id is the one that counts. An item's data
has its `ts`.
"""

import itertools
import json
import math
import struct
from collections import Counter

import msgpack


def violations(k, window, inputs, notifications, state, dead_letters, stories=None):
    """What is wrong, given each topic's committed records after the group has caught up.

    `stories` has the number of each pool's live stories, if the sets are made of those.
    """
    live, bad = read_input(inputs, window)
    yield from _check_sets(k, window, notifications, live, stories)

    held = stored_items(state)
    for id in live.keys() | held.keys():
        if live.get(id) != held.get(id):
            yield f"state: item {id} is {held.get(id)}, and should be {live.get(id)}"

    headers = [dict(letter.headers()) for letter in dead_letters]
    letters = Counter((int(facts["ict-partition"]), int(facts["ict-offset"])) for facts in headers)
    if letters != bad:
        yield f"dead letters: extra {letters - bad}, missing {bad - letters}"


def stored_items(records):
    """id: (pool, vector, data) from a shard-state topic."""
    latest = {(record.partition(), record.key()): record.value() for record in records}
    state = {
        (partition, *msgpack.unpackb(key)): msgpack.unpackb(value)[1:]
        for (partition, key), value in latest.items()
        if value is not None
    }
    rows = [[*fields, key[2]] for key, fields in state.items() if key[1] == "item"]
    for (partition, kind, *name), fields in state.items():
        if kind == "segment":
            dead = int.from_bytes(state.get((partition, "dead", *name), [b""])[0], "little")
            rows += [row for at, row in enumerate(_rows(*fields)) if not dead >> at & 1]
    items = {}
    for pool, dimension, _, _, _, data, point, id, *_ in rows:
        vector = struct.unpack(f"<{dimension}{'f' if len(point) == 4 * dimension else 'd'}", point)
        items[id] = "held twice" if id in items else (pool, vector, data and msgpack.unpackb(data))
    return items


def _rows(runs, ids, ts, origins, scores, data, *_):
    """A segment's items, each with the fields of version 1 and its id."""
    places = [
        (pool, dimension, points[at * len(points) // count : (at + 1) * len(points) // count])
        for pool, dimension, count, points in runs
        for at in range(count)
    ]
    columns = [one * len(ids) if len(one) == 1 else one for one in (ts, origins, scores, data)]
    for (pool, dimension, point), id, *fields in zip(places, ids, *columns, strict=True):
        yield pool, dimension, *fields, point, id


def read_input(records, window):
    latest, bad = {}, Counter()
    for record in records:
        try:
            event = msgpack.unpackb(record.value())
        except ValueError:
            bad[record.partition(), record.offset()] += 1
            continue
        if event["ts"] > latest.get(event["id"], {"ts": 0})["ts"]:
            latest[event["id"]] = event
    now = max(event["ts"] for event in latest.values())
    live = {
        id: (e["pool"], struct.unpack(f"<{len(e['vector']) // 4}f", e["vector"]), e["data"])
        for id, e in latest.items()
        if "vector" in e and e["ts"] > now - window
    }
    return live, bad


def _check_sets(k, window, records, live, stories):
    last = {}
    for note in (json.loads(record.value()) for record in records):
        pool = note["pool"]
        before = last.get(pool, {"seq": 0, "items": [], "ts": ""})
        old, new = ({item["id"] for item in n["items"]} for n in (before, note))
        if note["seq"] != before["seq"] + 1:
            yield f"seq: {note['seq']} follows {before['seq']} in {pool}"
        if (sorted(new - old), sorted(old - new)) != (
            sorted(note["added"]),
            sorted(note["removed"]),
        ):
            yield f"difference: added and removed do not add up at {note['seq']} in {pool}"
        most = min(k, note["pool_size"])
        least = most if stories is None else min(most, 1)
        if not least <= len(new) == len(note["items"]) <= most:
            yield f"size: {len(new)} members of {note['pool_size']} at {note['seq']} in {pool}"
        times = [item["data"]["ts"] for item in note["items"]]
        if note["ts"] < before["ts"] or (times and max(times) - min(times) > window):
            yield f"time: ts falls, or members are a window apart, at {note['seq']} in {pool}"
        last[pool] = note

    sizes = Counter(pool for pool, _, _ in live.values())
    for pool in sizes.keys() | last.keys():
        items = last[pool]["items"] if pool in last else []
        truth = [live.get(item["id"], (None, None, None)) for item in items]
        if len(items) != min(k, (sizes if stories is None else stories)[pool]):
            yield f"final set: {len(items)} members of {sizes[pool]} in {pool}"
        elif [(home, data) for home, _, data in truth] != [(pool, item["data"]) for item in items]:
            yield f"final set: a member of {pool} is gone or out of date"
        elif len(items) > 1:
            spread = min(math.dist(a[1], b[1]) for a, b in itertools.combinations(truth, 2))
            if not math.isclose(spread, last[pool]["diversity"], rel_tol=1e-6):
                yield f"final set: the diversity of {pool} is {spread}"
