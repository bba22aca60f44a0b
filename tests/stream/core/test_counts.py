"""Under `popular`, every member of every notification carries its own count."""

import numpy as np
import pytest

from stream.core.pipeline import Pipeline
from tests.stream.events import Stored, add, options, remove, similar


def growing_stories(seed):
    """Few enough items to be counted exactly. They come, go, and move a little."""
    random, live = np.random.default_rng(seed), {}
    centres = random.normal(size=(6, 12))
    for step in range(60):
        events = []
        for id in map(str, range(4 * step, 4 * step + 4)):
            story = min(random.geometric(0.35), 6) - 1
            live[id] = centres[story] + random.normal(size=12) / 5
            events.append(add(id, live[id]))
        for id in random.choice(list(live), len(live) // 10, replace=False).tolist():
            live[id] = live[id] + random.normal(size=12) / 100
            events.append(add(id, live[id]))
        gone = random.choice(list(live)).item()
        del live[gone]
        yield [*events, remove(gone)], live


def exact_counts(live, note):
    members = np.array([live[id] for id in note.items])
    others = np.array([vector for id, vector in live.items() if id not in note.items])
    apart = np.linalg.norm(others.reshape(-1, 1, members.shape[1]) - members, axis=2)
    homes = apart.argmin(axis=1)[apart.min(axis=1) < note.radius]
    return np.bincount(homes, minlength=len(members)).tolist()


@pytest.mark.parametrize("shards", [1, 2, 4])
@pytest.mark.parametrize("relevance", [0, 0.2])
def test_every_member_has_its_own_count(shards, relevance):
    pipeline, checked = Pipeline(options(5, strategy="popular", relevance=relevance), shards), 0
    for events, live in growing_stories(shards):
        pipeline.apply(events)
        for note in pipeline.refresh(final=True):
            assert similar(note) == exact_counts(live, note)
            checked += 1
    assert checked >= 50


@pytest.mark.parametrize("shards", [1, 2, 4])
def test_a_change_of_order_is_no_new_selection_even_across_restarts(shards):
    chosen = options(5, strategy="popular")
    stored, shown = Stored(chosen, shards), {}
    for step, (events, live) in enumerate(growing_stories(shards)):
        for note in stored.step(events):
            assert similar(note) == exact_counts(live, note)
            assert (note.reason == "selection") == (note.items != shown)
            shown = note.items
        if step % 3 == 0:
            stored.restart(chosen)


def test_a_change_of_order_publishes_nothing():
    pipeline = Pipeline(options(2, strategy="popular"), only_changes=True)
    pipeline.apply([add("a", [0]), add("b", [9])])
    assert len(pipeline.refresh()) == 1
    for id, vector in [("a", [0.1]), ("b", [9.1]), ("a", [0.2])]:
        pipeline.apply([add(id, vector)])
        assert pipeline.refresh() == []


@pytest.mark.parametrize("shards", [1, 4])
def test_lone_items_beside_a_storm_have_members_even_across_restarts(shards):
    random, chosen = np.random.default_rng(0), options(4, strategy="popular")
    steady, shaken = Stored(chosen, shards), Stored(chosen, shards)
    events, members = [add(f"lone{at}", np.eye(24)[at]) for at in range(3)], set()
    for step in range(8):
        events += [add(f"{step}-{at}", random.normal(size=24) / 20) for at in range(200)]
        notes = steady.step(events)
        assert shaken.step(events) == notes
        shaken.restart(chosen)
        events, members = [], set(notes[0].items) if notes else members
        assert {"lone0", "lone1", "lone2"} < members
