"""The strategy that docs/architecture.md adds works everywhere, with no other change."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

import ict
from benchmarks.harness.processes import ROOT
from ict.strategies import STRATEGIES
from ict.strategies.interface import Choice, Strategy
from stream.commands.replay import replay
from tests.stream.events import Stored, add, options


@pytest.fixture(autouse=True)
def youngest(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text()
    (code,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    exec(code, names := {})
    monkeypatch.setitem(STRATEGIES, "youngest", Strategy(names["choose"]))


def test_in_the_library():
    pool = ict.Diversifier(2, strategy="youngest")
    pool.add(["a", "b", "c"], [[0], [9], [7]])
    chosen = pool.select()
    assert (chosen.ids, chosen.diversity) == (["b", "c"], 2) and chosen.upper_bound >= 9
    with pytest.raises(ValueError, match="youngest can keep no rules"):
        pool.pin(["a"])


@pytest.mark.parametrize(
    "mistake",
    [
        lambda slots: list(slots[:2]),
        lambda slots: Choice(slots[[0, 0]]),
        lambda slots: Choice(slots[:3]),
        lambda slots: Choice([0, 1]),  # positions, which are the slots of the other pool
    ],
)
def test_a_wrong_choice_is_refused(monkeypatch, mistake):
    def choose(candidates, last, rules):
        slots = candidates.slots
        return mistake(slots) if len(slots) > 2 else Choice(slots)

    monkeypatch.setitem(STRATEGIES, "wrong", Strategy(choose))
    stored = Stored(options(2, strategy="wrong"), 1)
    stored.step([add(id, [id], pool="first") for id in range(2)])
    with pytest.raises(ValueError, match="'wrong' must return a Choice of at most k"):
        stored.step([add(id, [id]) for id in range(2, 6)])


def test_a_leaf_that_is_no_candidate_is_refused(monkeypatch):
    def choose(candidates, last, rules):
        return Choice(
            np.setdiff1d(np.flatnonzero(candidates.items.ages >= 0), candidates.slots)[:2]
        )

    monkeypatch.setitem(STRATEGIES, "wrong", Strategy(choose))
    pool = ict.Diversifier(2, strategy="wrong", budget=4)
    pool.add(range(50), np.arange(50)[:, None])
    with pytest.raises(ValueError, match="not among its candidates"):
        pool.select()


def test_on_the_command_line(tmp_path):
    (tmp_path / "log").write_text("".join(f'{{"id": {n}, "vector": [{n}]}}\n' for n in range(5)))
    ended = CliRunner().invoke(
        replay, [str(tmp_path / "log"), "--k", "2", "--strategy", "youngest"]
    )
    assert json.loads(ended.stdout)["added"] == ["3", "4"]


def test_through_shards_and_a_restart():
    chosen = options(2, strategy="youngest")
    stored = Stored(chosen, 2)
    for id in range(6):
        (note,) = stored.step([add(id, [id])])
        assert set(note.items) == {str(max(id - 1, 0)), str(id)}
        stored.restart(chosen)
