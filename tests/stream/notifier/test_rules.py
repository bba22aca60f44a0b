"""Every push and digest is the one that the plain reference gives, at the same time."""

import json
import random
from collections import Counter
from datetime import datetime

import pytest

from connectors.messages import subscriber
from stream.core.notifier import Notifier, NotifyOptions, notifier
from stream.core.notifier.replay import replay
from stream.core.notifier.stored import Stored
from stream.state import codec
from tests.stream.notifier.news import HOUR, News
from tests.stream.notifier.reference import World

STEP = HOUR // 2  # every time and duration here is a multiple of it
# Two days before the clocks change in Berlin, New York, Lord Howe and Santiago, both ways.
STARTS = ("03-27", "10-23", "03-06", "10-30", "04-03", "10-02", "09-04")


def setting(seed):
    draw = random.Random(seed)
    start = datetime.fromisoformat(f"2026-{STARTS[seed % len(STARTS)]}T00:00Z").timestamp()
    common = {"cooldown": draw.choice([5, 48]) * HOUR, "digest_size": draw.choice([2, 5])}
    common |= {"min_distance": draw.choice([0.1, 0.4]), "within": 0.5, "min_heat": 8, "per_day": 3}
    options = NotifyOptions(**common, quiet=(22 * 60, 7 * 60), timezone="Europe/Berlin")
    texts = {"gap": "1h", "quiet": "22:00-07:00", "timezone": "Europe/Berlin", "digest": "none"}
    pools = [News(draw, "default", 2 * HOUR), News(draw, "other", draw.choice([None, 6 * HOUR]))]
    times = [start + STEP * step for step in range(4 * 48)]
    return draw, options, World(common | texts), pools, times


def change(message):
    return subscriber.decode(json.dumps(message).encode())


def plain(pushes):
    return sorted(
        (one.subscriber, one.seq, one.ts, one.kind, [(item.story, item.id) for item in one.items])
        for one in pushes
    )


@pytest.fixture(autouse=True)
def small_looks(monkeypatch):
    """Or a test would need thousands of people, and hundreds of stories, to reach a second look."""
    monkeypatch.setattr(notifier, "_PEOPLE", 16)
    monkeypatch.setattr(notifier, "_STORIES", 8)


@pytest.mark.parametrize("seed", range(7))
def test_on_a_log_all_happens_at_its_own_time(seed):
    draw, options, world, pools, times = setting(seed)
    people = [draw.choice(pools).subscriber(f"p{number}") for number in range(24)]
    for person in people:
        world.apply(person, times[0])
    records, expected = [], []
    for now in times:
        eventful = now in (times[0], times[-1]) or draw.random() < 0.3
        for _ in range(draw.randint(1, 6) * eventful):
            for record in draw.choice(pools).step(now):
                records.append(("", record))
                world.take_story(record)
        expected += world.step(now)
    changes = [("", change(person)) for person in people]
    moments = replay(Notifier(options), changes, records, refuse=None)
    assert plain(push for pushes in moments for push in pushes) == sorted(expected)
    assert min(Counter(one[3] for one in expected)[kind] for kind in ("push", "digest")) > 10


class Restarting:
    """A notifier that goes on from its stored bytes, as they are or compacted."""

    def __init__(self, options):
        self.options, self.log, self.stories = options, [], []
        self.core = Notifier(options)
        self.stored = Stored(self.core)

    def restart(self, compact):
        self.log += codec.drain(self.stored.journal())
        checkpoint = codec.unpack(codec.pack(*self.stored.checkpoint()))
        if compact:
            last = {key: at for at, (key, _) in enumerate(self.log)}
            self.log = [(k, v) for at, (k, v) in enumerate(self.log) if v and last[k] == at]
        self.core = Notifier(self.options)
        self.stored = Stored(self.core)
        self.stored.load(codec.entries(self.log))
        self.stored.resume(checkpoint)
        for record in self.stories:
            self.core.take_story(record)


@pytest.mark.parametrize("seed", range(7, 14))
def test_through_changed_subscribers_restarts_and_stops(seed):
    draw, options, world, pools, times = setting(seed)
    run, stopped, kinds = Restarting(options), 0, Counter()
    for step, now in enumerate(times):
        if draw.random() < 0.05:
            run.restart(compact=draw.random() < 0.5)
            stopped = draw.choice([0, 0, 1, 2, 9])
        run.core.advance(now)
        for _ in range(draw.choice([0, 0, 1, 4])):
            for record in draw.choice(pools).step(now):
                run.stories.append(record)
                run.core.take_story(record)
                world.take_story(record)
        for _ in range(draw.choice([0, 0, 2]) if step else 30):
            id, news = f"p{draw.randrange(24)}", draw.choice(pools)
            seen = {"op": "seen", "id": id, "story": f"s{draw.randrange(step // 6 + 2)}"}
            message = draw.choice(
                [news.subscriber(id)] * 4 + [seen] * 2 + [{"op": "remove", "id": id}]
            )
            run.stored.apply(change(message), 0, 0)
            world.apply(message, now)
        if stopped:
            stopped -= 1
            continue
        pushes = []
        while run.core.next_due() <= now:
            pushes += run.core.serve()
        assert plain(pushes) == sorted(world.step(now))
        kinds.update(push.kind for push in pushes)
        if draw.random() < 0.5:
            run.log += codec.drain(run.stored.journal())
    assert kinds["push"] > 10 and kinds["digest"] > 10
