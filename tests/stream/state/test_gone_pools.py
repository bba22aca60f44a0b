"""A pool that has gone leaves its `seq`, and no more. benchmarks/gone_pools.py has the cost."""

import numpy as np
import pytest

from tests.stream.events import Stored, add, churn, options, remove


@pytest.mark.parametrize("compacted", [False, True])
def test_seq_and_time_go_on_when_a_pool_comes_back(compacted):
    stored, told = Stored(options(), 2), []
    for turn in range(3):
        for event in (add("a", [0], pool="p", ts=9 - turn), remove("a")):
            told += stored.step([event])
            if compacted:
                stored.compact()
            stored.restart(options())
    assert [(note.seq, note.ts) for note in told] == [(seq, 9) for seq in range(1, 7)]
    assert [note.added for note in told] == [["a"], []] * 3


def test_a_pool_that_never_published_leaves_no_record():
    chosen = options(cap={"barred": 0}, cap_field="g")
    stored = Stored(chosen, 2)
    assert stored.step([add("a", [0], pool="silent", group="barred")]) == []
    assert stored.step([remove("a")]) == []
    stored.restart(chosen)
    stored.compact()
    assert not [key for log in stored.logs for key, value in log if b"silent" in key + value]
    assert stored.step([add("b", [0], pool="silent")])[0].seq == 1


def test_a_pool_that_has_published_leaves_one_short_record():
    chosen = options(strategy="popular", budget=3)
    stored = Stored(chosen, 2)
    stored.step([add(id, [id], pool="gone") for id in range(30)])
    stored.step([remove(id) for id in range(30)])
    stored.compact()
    (record,) = [key + value for log in stored.logs for key, value in log if b"gone" in key + value]
    assert len(record) < 50


@pytest.mark.parametrize("extra", [{}, {"strategy": "popular"}, {"dimension": 3}])
def test_pools_that_come_and_go_publish_the_same_with_restarts(extra):
    chosen, random = options(2, **extra), np.random.default_rng(0)
    calm, shaken = Stored(chosen, 2), Stored(chosen, 2)
    emptied = 0
    for turn in range(60):
        vectors = [random.random(2 + (random.random() < 0.8)) for _ in range(6)]
        events = list(churn(random, vectors, ids=10, pools=6))
        notes = sorted(calm.step(events), key=lambda note: note.pool)
        assert sorted(shaken.step(events), key=lambda note: note.pool) == notes
        emptied += sum(not note.items for note in notes)
        if turn % 5 == 4:
            shaken.compact()
        shaken.restart(chosen, shards=False)
    assert emptied > 10
