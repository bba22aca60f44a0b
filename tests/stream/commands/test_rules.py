"""The options for rules, from a table to the printed set."""

import json

import pytest
from click.testing import CliRunner

from stream.commands.main import ict

ROWS = ["a,0,0,x,1", "b,0,40,y,2", "c,0,50,y,3", "d,0,90,z,4", "e,0,100,x,5", "f,0,101,,6"]
WHERE = "--metric haversine --vector-field lat,lon --k 4"


@pytest.fixture
def run(tmp_path):
    (table := tmp_path / "places.csv").write_text("\n".join(["id,lat,lon,site,ts", *ROWS]))

    def run(line):
        command, *options = f"{line} {WHERE}".split()
        return CliRunner().invoke(ict, [command, str(table), *options])

    return run


@pytest.mark.parametrize(
    ("line", "members"),
    [
        ("select --cap-field site --cap 1 --cap x=0", "bdf cdf"),
        ("select --cap-field site --cap x=0 --cap y=1 --pin c --method popular", "cdf"),
        ("select --min-distance 5000 --pin e --pin a", "ace"),
        ("select --window 2 --pin a", "aef"),
        ("replay --cap-field SITE --cap y=0 --cap x=1 --min-distance 3000", "ad af"),
        ("replay --strategy popular --cap-field id --cap a=0 --cap b=0", "cdef"),
    ],
)
def test_the_set_keeps_the_rules(run, line, members):
    last = json.loads(run(line).stdout.splitlines()[-1])
    assert "".join(sorted(item["id"] for item in last["items"])) in members.split()
    assert all("site" in item["data"] for item in last["items"])
    assert ("popular" in line) == ("radius" in last) == ("similar" in last["items"][0])


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("replay --cap 1", "--cap and --cap-field need each other"),
        ("replay --cap-field site --cap x", "neither a number nor GROUP=NUMBER"),
        ("replay --cap-field site --cap x=1 --cap x=2", "one group two caps"),
        ("replay --strategy greedy --min-distance 1", "--min-distance needs the strategy stable"),
        ("replay --cooldown 1h", "--cooldown needs a minimum distance"),
        ("select --pin nobody", "there is no item 'nobody'"),
        ("select --pin a --method batch", "--method batch is the paper's"),
        ("evaluate --strategy inherit --cap-field site --cap 1", "--cap needs the strategy"),
    ],
)
def test_what_cannot_be_is_a_usage_error(run, line, text):
    ended = run(line)
    assert ended.exit_code == 2 and text in ended.stderr


def test_a_misspelt_cap_field_gets_a_notice(run):
    assert "none of the 6 items has a group" in run("replay --cap-field sight --cap 1").stderr
