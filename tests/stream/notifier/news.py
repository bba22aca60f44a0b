"""Story records and subscribers, by hand or from a seed."""

import itertools
import json
from datetime import datetime

from connectors.messages import story as stories
from connectors.messages.story import Listed, StoryRecord

HOUR = 3600
START = datetime.fromisoformat("2026-01-05T12:00Z").timestamp()
ZONES = ("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "Australia/Lord_Howe")
ZONES += ("America/Santiago",)  # whose clocks change at midnight


def story(id, size=10, ts=START, axis=None, data=None, **fields):
    """Its centre is an axis of its own: the first for `a`, the second for `b`."""
    axis = ord(id[0]) - ord("a") if axis is None else axis
    items = [Listed(f"{id}-{at}", one) for at, one in enumerate(data or [{"category": "b"}])]
    usual = {"pool": "default", "since": ts, "heat": float(size), "half_life": None}
    usual |= {"metric": "cosine", "vector": [float(at == axis) for at in range(26)], "merged": []}
    return StoryRecord(story=id, ts=ts, size=size, items=items * bool(size), **usual | fields)


def write(path, messages):
    lines = [
        stories.encode(one).decode() if isinstance(one, StoryRecord) else json.dumps(one)
        for one in messages
    ]
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


class News:
    """Stories that begin, grow, drift, shrink, merge and end. Many are near each other."""

    def __init__(self, draw, pool, half_life):
        self.draw, self.pool, self.half_life = draw, pool, half_life
        self.live, self.ids = {}, map("s{}".format, itertools.count())

    def vector(self):
        return [self.draw.gauss(0, 1) for _ in range(5)]

    def step(self, now):
        draw, kind = self.draw, self.draw.random()
        if kind < 0.3 or len(self.live) < 2:
            yield self.record(next(self.ids), now, now, self.vector(), [])
            return
        one, other = draw.sample(list(self.live.values()), 2)
        if kind < 0.75:
            moved = [x + y / 3 for x, y in zip(one.vector, self.vector(), strict=True)]
            yield self.record(one.story, now, one.since, moved, one.merged)
            return
        if kind < 0.85:
            merged = [*one.merged, other.story, *other.merged]
            yield self.record(one.story, now, min(one.since, other.since), one.vector, merged)
        del self.live[other.story]
        yield story(other.story, 0, now, pool=self.pool)

    def record(self, id, now, since, vector, merged):
        draw = self.draw
        size = draw.choice([1, 5, 12, 30, 100]) + draw.randrange(9)
        usual = draw.choice("bet")
        data = [
            {"category": draw.choice(usual * 3 + "bet"), "publisher": draw.choice("xyz")}
            for _ in range(min(size, draw.choice([1, 2, 4, 20])))
        ]
        facts = {"pool": self.pool, "since": since, "vector": vector, "merged": merged}
        heat = size * draw.uniform(0.2, 1)
        self.live[id] = story(id, size, now, 0, data, heat=heat, half_life=self.half_life, **facts)
        return self.live[id]

    def subscriber(self, id):
        draw = self.draw
        fields = {
            "follow": {"category": draw.sample("bet", 2), "publisher": draw.sample("xq", 1)},
            "like": [self.vector() for _ in range(draw.randint(1, 3))],
            "within": draw.choice([0.2, 0.9]),
            "mute": {"publisher": draw.sample("xyz", draw.randint(1, 2))},
            "min_heat": draw.choice([0, 3, 30]),
            "per_day": draw.choice([0, 1, 2, 50]),
            "gap": draw.choice(["0h", "0.5h", "5h", "30h"]),
            "quiet": draw.choice(
                ["none", "22:00-02:30", "01:30-02:30", "02:30-23:30", "00:00-06:00"]
            ),
            "timezone": draw.choice(ZONES),
            "digest": draw.choice(["none", "00:00", "01:30", "02:30", "07:30", "23:30"]),
        }
        given = {name: value for name, value in fields.items() if draw.random() < 0.55}
        return {"id": id, "pool": self.pool, **given}
