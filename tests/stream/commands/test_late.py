"""Rows that come after their window, or in no order."""

import json
import random

import pytest
from click.testing import CliRunner

from stream.commands.main import ict as cli
from tests.connectors.messages.replaying import log

START = 1_600_000_000
HOUR = 3600
DAY = 24 * HOUR


def run(command, folder, times, *options):
    """The ids of the last set, which has room for all, and standard error."""
    path = log(folder, *({"id": n, "vector": [n], "ts": START + t} for n, t in enumerate(times)))
    result = CliRunner().invoke(cli, [command, str(path), "--k", "99", *options])
    last = json.loads(result.stdout.splitlines()[-1])
    return {int(item["id"]) for item in last["items"]}, result.stderr


@pytest.mark.parametrize("seed", range(20))
def test_select_keeps_the_last_window_of_rows_in_any_order(tmp_path, seed):
    rng = random.Random(seed)
    times = [rng.randrange(3 * DAY) for _ in range(rng.randint(10, 60))]
    times += [rng.randrange(30 * DAY, 33 * DAY) for _ in range(rng.randint(2, 5))]
    rng.shuffle(times)
    ids, errors = run("select", tmp_path, times, "--window", "7d")
    assert ids == {n for n, time in enumerate(times) if time > max(times) - 7 * DAY}
    assert "bear out" not in errors


def test_select_believes_a_time_that_the_end_of_the_file_reaches(tmp_path):
    times = [*range(20), 20 * DAY, *range(20, 40), 21 * DAY, 22 * DAY]
    assert run("select", tmp_path, times, "--window", "7d")[0] == {20, 41, 42}


@pytest.mark.parametrize(
    ("wrong", "shuffled"),
    [([2 * DAY], False), ([400 * DAY], True), ([9 * 10**10] * 3, False), ([10**10] * 3, True)],
    ids=["day", "year", "never", "future"],
)
def test_select_still_doubts_a_mistyped_time(tmp_path, wrong, shuffled):
    times = list(range(0, 4000, 100))
    if shuffled:
        random.Random(0).shuffle(times)
    for n, time in enumerate(wrong):
        times.insert(10 * n + 5, time)
    ids, errors = run("select", tmp_path, times, "--window", "2h")
    assert (ids, errors.count("bear out")) == (set(range(len(times))), len(wrong))


@pytest.mark.parametrize("every", ["1", "7", "1000"])
def test_items_that_are_expired_when_they_come_are_counted(tmp_path, every):
    times = list(range(0, 30 * HOUR, HOUR // 2))
    options = "--window", "2h", "--every", every
    assert run("replay", tmp_path, times, *options)[1] == ""
    times[20] = times[33] = -START  # 1970
    times[40] -= 3 * HOUR
    times[50] -= HOUR  # late, but within the window
    assert (
        "3 items were already expired when they came" in run("replay", tmp_path, times, *options)[1]
    )
