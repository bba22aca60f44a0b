"""Vectors of another dimension: strays, a new embedding model, and `--dimension`."""

import json

import msgpack
import numpy as np
import pytest

from benchmarks.harness.processes import ict
from stream.core.pipeline import Pipeline
from stream.core.replay import replay
from tests.stream.events import Stored, add, options, remove


def vectors(prefix, count, dimension, start=0):
    return [add(f"{prefix}{n}", [n, *[1] * (dimension - 1)], ts=start + n) for n in range(count)]


def run(events, shards=1, every=1, **chosen):
    """The last set, the places of the refused events, and the notices."""
    refused, notices = [], []
    pipeline = Pipeline(options(99, **chosen), shards, notice=notices.append)
    log = ((at, event) for at, event in enumerate(events))
    refreshes = replay(pipeline, log, every, lambda place, _: refused.append(place))
    return set([note for notes in refreshes for note in notes][-1].items), sorted(refused), notices


def names(events):
    return {event.id for event in events}


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("every", [1, 100])
@pytest.mark.parametrize("strays", [1, 3, 9])
def test_strays_that_come_first_cost_no_good_item(shards, every, strays):
    good = vectors("good", 20, 2)
    members, refused, _ = run(vectors("stray", strays, 5) + good, shards, every)
    assert members == names(good)
    assert strays > 3 or refused == list(range(strays))


@pytest.mark.parametrize("shards", [1, 4])
def test_a_replacement_of_another_dimension_leaves_the_good_item(shards):
    good = vectors("good", 5, 2)
    assert run([*good, add("good1", [1, 2, 3])], shards)[:2] == (names(good), [5])
    assert run([*good, add("good1", [1, 2, 3]), remove("good1")], shards)[0] == names(good) - {
        "good1"
    }


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("window", ["100s", 8])
def test_under_a_window_a_pool_follows_its_producers_to_a_new_model(shards, window):
    old, new = vectors("old", 30, 2), vectors("new", 60, 3, start=90)
    members, _, notices = run(old + new, shards, window=window)
    assert {"new59"} <= members <= names(new)
    assert "takes dimension 3" in notices[0]


def test_without_a_window_it_follows_once_most_items_are_sent_again():
    old, new = vectors("", 10, 2), vectors("", 11, 3)
    stored = Stored(options(99), 2)
    stored.step(old)
    assert stored.step(new[:9]) == []
    stored.restart(options(99))
    assert set(stored.step(new[9:])[-1].items) == names(new)


def test_the_option_decides_at_a_restart_and_frees_what_is_replaced():
    stored, chosen = Stored(options(99), 2), options(99, dimension=3)
    stored.step(vectors("", 10, 2) + vectors("new", 2, 3))
    stored.restart(chosen)
    assert set(stored.step()[-1].items) == {"new0", "new1"}
    assert len(stored.step(vectors("", 10, 3))[-1].items) == 12
    assert sum(map(len, stored.shards)) == 12


def packed(tmp_path, rows, kind):
    events = [{"id": at, "vector": np.array(row, kind).tobytes()} for at, row in enumerate(rows)]
    (tmp_path / "log").write_bytes(b"".join(map(msgpack.packb, events)))
    return tmp_path / "log"


@pytest.mark.parametrize("kind", ["<f2", "<f4", "<f8"])
def test_the_option_tells_the_width_of_bytes(tmp_path, kind):
    log = packed(tmp_path, [[1.5, 2], [7.5, 10], [1, 2, 3, 4, 5, 6]], kind)
    ended = ict("replay", log, "--dimension", 2)
    assert json.loads(ended.stdout)["diversity"] == 10
    assert ended.returncode == 2 and "but --dimension is 2" in ended.stderr
    assert ("pass --dimension 2" in ict("replay", log).stderr) == (kind == "<f8")


def test_evaluate_names_each_stray():
    rows = [[1, 2, 3]] * 2 + [[at, 0] for at in range(9)]
    log = "\n".join(json.dumps({"id": at, "vector": row}) for at, row in enumerate(rows))
    ended = ict("evaluate", "-", "--json", input=log)
    assert ended.returncode == 2 and ended.stderr.count("has dimension 3") == 2
