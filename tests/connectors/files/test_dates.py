"""A file's dates tell whether the day or the month comes first."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.connectors.files.writers import parquet, workbook

SAVE = {
    "csv": lambda times: "ts,x\n" + "".join(f"{time},1\n" for time in times),
    "jsonl": lambda times: "".join(json.dumps({"id": 1, "x": 1, "ts": t}) + "\n" for t in times),
    "parquet": lambda times: parquet({"ts": times, "x": [1] * len(times)}),
    "excel": lambda times: workbook(a=[["ts", "x"], *([time, 1] for time in times)]),
}
HOURS = [datetime(2026, 2, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(16 * 24)]


@pytest.mark.parametrize("form", SAVE)
@pytest.mark.parametrize("codes", ["%d-%m-%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M"])
def test_a_late_day_above_12_settles_all_rows(read, caplog, form, codes):
    events = read(SAVE[form]([hour.strftime(codes) for hour in HOURS]), vector="x")
    assert [event.ts for event in events] == [hour.timestamp() for hour in HOURS]
    assert "--time-format" not in caplog.text


@pytest.mark.parametrize(("codes", "first"), [("%d/%m/%y %R", "day"), ("%y/%m/%d %R", "year")])
def test_the_year_is_the_end_that_changes_least(read, caplog, codes, first):
    events = read(SAVE["csv"]([hour.strftime(codes) for hour in HOURS]), vector="x")
    assert [event.ts for event in events] == [hour.timestamp() for hour in HOURS]
    assert f"with the {first} first" in caplog.text


def test_dates_that_stay_in_doubt_name_the_option(read):
    content = SAVE["csv"](["01/02/2026", "01/03/2026"])
    assert ["--time-format" in str(row) for row in read(content, vector="x")] == [True, True]
    assert read(content, vector="x", time_format="%d/%m/%Y")[0].ts == HOURS[0].timestamp()


def test_an_empty_time_or_a_stray_word_may_come_first(read):
    content = SAVE["csv"](["1/1/0001", "unknown", "01/02/2026", "13/02/2026"])
    empty, word, first, _ = read(content, vector="x")
    assert (empty.ts, word.cause, first.ts) == (None, "time", HOURS[0].timestamp())


def test_a_date_that_contradicts_the_others_is_a_bad_row(read):
    content = SAVE["csv"](["01/02/2026", *["soon"] * 300, "13/02/2026", "02/14/2026"])
    first, bad, *_, last = read(content, vector="x")
    assert (first.ts, bad.cause) == (HOURS[0].timestamp(), "time")
    assert "does not have the day first" in str(last)
