"""Stories, from a table to the printed sets and records."""

import json

import pytest
from click.testing import CliRunner

from stream.commands.main import ict

ROWS = ["a,0,0", "b,0.2,0", "c,0.1,0", "d,9,3600", "e,9,3600"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("\n".join(["id,x,ts", *ROWS]))
    return lambda line: CliRunner().invoke(ict, f"{line} in.csv --vector-field x".split())


@pytest.mark.parametrize("command", ["replay --strategy", "select --method"])
def test_members_have_their_story_and_come_hottest_first(run, command):
    result = run(f"{command} stories --story-distance 1 --half-life 1h")
    shown = [
        [item[name] for name in ("id", "story", "similar", "heat", "since")]
        for item in json.loads(result.stdout.splitlines()[-1])["items"]
    ]
    assert shown == [
        ["e", "2", 1, 2, "1970-01-01T01:00:00.000Z"],
        ["c", "1", 2, 1.5, "1970-01-01T00:00:00.000Z"],
    ]


def test_a_replay_writes_the_records(run, tmp_path):
    run("replay --strategy stories --story-distance 1 --window 30m --every 3 --stories out.jsonl")
    records = list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert [(one["story"], one["size"]) for one in records] == [("1", 3), ("2", 2), ("1", 0)]
    assert [item["id"] for item in records[0]["items"]] == ["c", "b", "a"]
    assert records[0]["vector"] == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("replay --stories out.jsonl", "--stories needs --strategy stories"),
        ("replay --strategy stories", "--story-distance must be given under euclidean"),
        ("replay --half-life 2h", "--half-life is for stories, not for stable"),
        ("replay --strategy stories --story-distance 1 --stories in.csv", "a file that is read"),
        ("select --method stories --metric jaccard", "--metric jaccard has no mean"),
    ],
)
def test_what_cannot_be_is_refused(run, line, text):
    result = run(line)
    assert result.exit_code == 2 and text in result.stderr
