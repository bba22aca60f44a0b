"""The strategy that docs/architecture.md adds works everywhere, with no other change."""

import json
import re

import pytest
from click.testing import CliRunner

import ict
from benchmarks.harness.processes import ROOT
from ict.strategies import STRATEGIES
from ict.strategies.interface import Strategy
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
