"""Without a time window, a cooldown still judges times as a window does."""

import pytest

import ict
from stream.core.pipeline import Pipeline
from stream.core.replay import replay
from tests.stream.events import Stored, add, options, remove

HOUR, YEAR = 3600, 365 * 86400
START = 1_400_000_000
RULES = {"min_distance": 1, "cooldown": "10h"}


def news(typo_at=None, error=0):
    """An item an hour, as id, story and time. Each story is told twice, and again a day later."""
    for hour in range(60):
        story = hour % 24 // 4 * 2 + hour % 2
        yield hour, story, START + hour * HOUR + (error if hour == typo_at else 0)


FIRST_TELLINGS = [hour for hour in range(60) if hour % 4 < 2]


def in_the_library(rows, window):
    pool = ict.Diversifier(1, window=window, **RULES)
    for id, story, time in rows:
        pool.add([id], [[10 * story]], times=[time])
        pool.remove([] if window else [id - 1])
        yield from pool.select().fresh


def turns(rows, window):
    for id, story, time in rows:
        yield [add(id, [10 * story], ts=time), *([] if window else [remove(id - 1)])]


def in_a_replay(rows, window):
    log = iter([("log", event) for turn in turns(rows, window) for event in turn])
    pipeline = Pipeline(options(1, window=window, **RULES))
    for notes in replay(pipeline, log, 1 if window else 2, pytest.fail):
        yield from (int(id) for note in notes for id in note.fresh)


def through_restarts(rows, window):
    chosen = options(1, window=window, **RULES)
    stored = Stored(chosen, 1 if window else 2)
    for turn in turns(rows, window):
        yield from (int(id) for note in stored.step(turn) for id in note.fresh)
        stored.compact()
        stored.restart(chosen)


@pytest.mark.parametrize("run", [in_the_library, in_a_replay, through_restarts])
@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize(
    ("typo_at", "error"), [(None, 0), (0, YEAR), (2, YEAR), (14, YEAR), (2, -YEAR), (14, -YEAR)]
)
def test_a_mistyped_year_neither_repeats_a_story_nor_silences_one(run, window, typo_at, error):
    assert list(run(news(typo_at, error), window)) == FIRST_TELLINGS


def test_the_typo_of_one_pool_leaves_the_memory_of_another():
    pipeline = Pipeline(options(1, **RULES))

    def fresh(*events):
        pipeline.apply(events)
        return [id for note in pipeline.refresh() for id in note.fresh]

    assert fresh(add("storm", [0], ts=START, pool="a")) == ["storm"]
    assert fresh(remove("storm", ts=START + 1)) == []
    assert fresh(add("typo", [0], ts=START + YEAR, pool="b")) == ["typo"]
    assert fresh(add("storm again", [0], ts=START + 2, pool="a")) == []


def test_a_doubted_item_keeps_its_turn_in_a_window_that_counts_items():
    pipeline = Pipeline(options(9, window=2, **RULES))
    for id, time in enumerate([START, START + YEAR, START + 1, START + 2]):
        pipeline.apply([add(id, [10 * id], ts=time)])
        notes = pipeline.refresh() if id != 1 else []
    assert set(notes[-1].items) == {"2", "3"}


def test_a_state_that_has_believed_a_typo_recovers():
    """An earlier release believed every time. Here a whole day's worth bears the wrong year."""
    chosen = options(1, window=1, **RULES)
    stored, misled = Stored(chosen), Stored(chosen)
    for turn in turns([(f"typo {id}", story, time + YEAR) for id, story, time in news()][:24], 1):
        misled.step(turn)
    stored.merger, stored.logs[-1] = misled.merger, misled.logs[-1]
    stored.step([add("typo 23", [110], ts=START - 20 * HOUR)])
    stored.restart(chosen)
    notes = [note for turn in turns(news(), 1) for note in stored.step(turn)]
    assert [int(id) for note in notes for id in note.fresh] == FIRST_TELLINGS
    assert notes[-1].ts == START + 59 * HOUR


def test_a_time_window_that_is_added_to_a_cooldown_expires_the_stored_items():
    stored = Stored(options(9, **RULES), 2)
    stored.step([add(hour, [10 * hour], ts=START + hour * HOUR) for hour in range(9)])
    stored.restart(options(9, window="3h", **RULES))
    assert set(stored.step()[-1].items) == {"6", "7", "8"}
