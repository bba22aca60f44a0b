"""Story records and sets from shards and a merger, against the items that are live."""

import msgpack
import numpy as np
import pytest

from connectors.messages import story
from connectors.messages.event import Event
from ict.stories import sample
from stream.core.pipeline import Pipeline
from tests.ict.stories import news
from tests.stream.events import Stored, add, follow, options, remove, similar

START = 1_700_000_000


class Reader:
    """What a subscriber to both topics knows. It checks each record as it comes."""

    def __init__(self):
        self.stories, self.sets, self.ended = {}, {}, set()

    def read(self, notes, records, live):
        self.sets |= {note.pool: note for note in notes}
        for record in (story.decode(story.encode(one)) for one in records):
            key = record.pool, record.story
            assert key not in self.ended
            if record.size:
                before = self.stories.get(key)
                assert not before or set(before.merged) <= set(record.merged)
                self.stories[key] = record
            else:
                del self.stories[key]
                self.ended.add(key)
        for record in self.stories.values():
            assert not {(record.pool, id) for id in record.merged} & self.stories.keys()
            for item in record.items:
                pool, _, data = live[item.id]
                assert (pool, msgpack.unpackb(data)) == (record.pool, item.data)

    def check(self, merger):
        """Nothing that was told is off by a tenth."""
        stories, items, found = merger.candidates.stories, merger.candidates.items, {}
        for name, published in merger.pools.items():
            listing = stories.listing(*items.numbers(name), published.time)
            for one in listing:
                told = found[name, one.id] = self.stories[name, one.id]
                assert 10 * abs(told.size - len(one.ids)) < min(told.size, len(one.ids))
                assert told.heat_at(published.time) == pytest.approx(one.heat, rel=0.1)
                assert (told.items[0].id, told.merged) == (one.ids[0], one.merged)
                assert {item.id for item in told.items} <= set(one.ids)
                assert len(told.items) == min(told.size, 20)
            for member, one in zip(self.sets[name].members, listing[:3], strict=True):
                assert (member.id, member.story.id) == (one.ids[0], one.id)
                assert member.similar == pytest.approx(len(one.ids) - 1, rel=0.1)
        assert found.keys() == self.stories.keys()


def rounds(seed, count=30):
    """Adds, edits, new data, moves between two pools and removes. Once everything goes."""
    random = np.random.default_rng(seed)
    for turn in range(count):
        events = []
        for at in range(25):
            id, draw, ts = int(random.integers(200)), random.random(), START + 25 * turn + at
            pool = f"p{(id % 5 == 0) ^ (draw < 0.05)}"
            if draw < 0.75:
                events.append(add(id, random.uniform(0, 5, 2), at, pool=pool, ts=ts))
            elif draw < 0.85:
                events.append(Event("update", str(id), pool=pool, data=msgpack.packb(ts), ts=ts))
            else:
                events.append(remove(id, ts=ts))
        yield [remove(id, ts=ts) for id in range(200)] if turn == 20 else events


def chosen(**others):
    return options(**{"strategy": "stories", "story_distance": 1.3, "budget": 6} | others)


@pytest.mark.parametrize("seed", range(6))
def test_what_is_told_follows_the_live_items_through_restarts(seed):
    settings = chosen(half_life="200s" if seed % 2 else None)
    stored, reader, live = Stored(settings, 1 + seed % 3), Reader(), {}
    for turn, events in enumerate(rounds(seed)):
        follow(live, events)
        reader.read(stored.step(events), stored.merger.story_records(), live)
        reader.check(stored.merger)
        stories = stored.merger.candidates.stories
        pools = stored.merger.candidates.reports
        held = [id for pool in pools for one in stories.listing(pool, 0) for id in one.ids]
        assert sorted(held) == sorted(live)
        if turn % 3 == 0:
            stored.compact()
        if turn % 2:
            stored.restart(settings)
            assert (stored.step(), stored.merger.story_records()) == ([], [])
    assert any(record.merged for record in reader.stories.values()) and reader.ended


@pytest.mark.parametrize("seed", range(4))
def test_a_restarted_merger_tells_what_an_undisturbed_one_does(seed):
    settings = chosen(half_life="200s", min_distance=0.5, cooldown="100s")
    calm, shaken = Stored(settings, 2), Stored(settings, 2)
    for events in rounds(seed):
        assert shaken.step(events) == calm.step(events)
        records = zip(shaken.merger.story_records(), calm.merger.story_records(), strict=True)
        for one, other in records:
            assert one.vector == pytest.approx(other.vector)
            one.vector = other.vector
            assert one == other
        shaken.compact()
        shaken.restart(settings, shards=False)


def test_a_merge_is_named_even_after_a_crash_before_the_selection():
    stored = Stored(chosen(story_distance=1))
    stored.step([add("a", [0.0]), add("b", [1.1]), add("c", [1.1])])
    stored.merger.story_records()
    stored.put_off([add("d", [0.7])])
    stored.restart(chosen(story_distance=1))
    stored.step()
    told = [(one.story, one.size, one.merged) for one in stored.merger.story_records()]
    assert told == [("2", 4, ["1"]), ("1", 0, [])]


def test_state_keeps_nothing_of_stories_that_have_ended():
    stored = Stored(chosen(), 2)
    for events in rounds(0, 21):
        stored.step(events)
    stored.compact()
    kinds = [msgpack.unpackb(key)[0] for key, _ in stored.logs[-1]]
    assert sorted(kinds) == ["numbered", "pool", "pool"]


def test_a_change_of_strategy_takes_the_stored_items_and_never_reuses_an_id():
    vectors, labels = news(np.random.default_rng(0), 300, topics=3)
    stable, stories = (
        options(metric="cosine", strategy=s, budget=6) for s in ("stable", "stories")
    )
    stored, ids = Stored(stable, 2), []
    stored.step([add(id, vector) for id, vector in enumerate(vectors)])
    for _ in range(2):
        stored.restart(stories)
        (note,) = stored.step()
        assert similar(note) == (np.bincount(labels) - 1).tolist()
        ids.append({member.story.id for member in note.members})
        stored.restart(stable)
        (note,) = stored.step()
        assert similar(note) == [None] * 3
    assert not ids[0] & ids[1]


def test_counts_are_published_when_off_by_a_tenth_and_not_before():
    pipeline, counts = Pipeline(chosen(k=1), only_changes=True), []
    for id in range(60):
        pipeline.apply([add(id, [0.0])])
        counts += [similar(note)[0] for note in pipeline.refresh()]
    assert counts == [*range(12), 13, 15, 17, 19, 21, 24, 27, 30, 33, 37, 41, 46, 51, 57]


@pytest.mark.parametrize("shards", [1, 3])
def test_beyond_the_limit_the_merger_has_a_sample_that_outlasts_a_restart(monkeypatch, shards):
    monkeypatch.setattr(sample, "EXACT", 2000)
    vectors, labels = news(np.random.default_rng(1), 6000, topics=2)
    settings = options(2, "cosine", strategy="stories")
    stored, ids = Stored(settings, shards), set()
    for end in [*range(1000, 6001, 1000), *range(5000, 0, -1000)]:
        new = range(len(stored.items()), end)
        events = [add(id, vectors[id]) for id in new] or list(map(remove, range(end, end + 1000)))
        (note,) = stored.step(events)
        sizes = np.bincount(labels[:end])
        assert np.add(similar(note), 1) == pytest.approx(sizes, rel=0.1 * (end > 2000))
        assert len(stored.merger.candidates.items) < 3500 + 256 * shards
        ids |= {member.story.id for member in note.members}
        stored.merger.story_records()
        stored.restart(settings)
        assert (stored.step(), stored.merger.story_records()) == ([], [])
    assert len(ids) == 2


def test_only_the_dimension_that_leads_has_stories():
    pipeline, reader = Pipeline(chosen(), told=True), Reader()
    live = {}
    for events in ([add("a", [0.0], 1)], [add("b", [0.0, 0], 1), add("c", [0.0, 0], 1)]):
        follow(live, events)
        pipeline.apply(events)
        reader.read(pipeline.refresh(), pipeline.merger.story_records(), live)
    assert [(one.size, one.vector) for one in reader.stories.values()] == [(2, [0, 0])]


def test_a_centre_on_the_globe_is_a_latitude_and_a_longitude():
    pipeline = Pipeline(chosen(metric="haversine", story_distance=500), told=True)
    pipeline.apply([add("a", [0.0, 179]), add("b", [0.0, -178])])
    pipeline.refresh()
    (record,) = pipeline.merger.story_records()
    assert record.vector == pytest.approx([0, -179.5])


def test_candidates_wait_for_their_times_when_a_group_turns_to_stories():
    """The shard tells them all again, in several records."""
    vectors, labels = news(np.random.default_rng(0), 400, topics=2, dimension=384, noise=0.02)
    stored = Stored(options(2, "cosine"))
    stored.step([*(add(id, row, ts=START) for id, row in enumerate(vectors)), Event("pin", "0")])
    stored.restart(options(2, "cosine", strategy="stories"))
    (note,) = stored.step()
    assert similar(note) == (np.bincount(labels) - 1).tolist()
    assert [(one.story.since, one.story.heat) for one in note.members] == [
        (START, size) for size in np.bincount(labels)
    ]
