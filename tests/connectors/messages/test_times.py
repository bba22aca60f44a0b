"""Spellings of a time, empty times, and `--time-format`."""

import json
import random
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime
from zoneinfo import ZoneInfo, available_timezones

import msgpack
import pytest

from connectors.messages.decode import Decoder, encode
from connectors.messages.event import BadEvent, Fields
from connectors.messages.time_format import to_format
from connectors.messages.zones import HOURS
from tests.connectors.fuzzing import check, damage
from tests.connectors.messages.replaying import log, replay

MOMENT = datetime(2026, 4, 20, 18, 30, tzinfo=UTC).timestamp()
SPELLINGS = [
    *("Mon, 20 Apr 2026 14:30:00 EDT", "Mon, 20 Apr 2026 13:30:00 EST", "20 Apr 26 11:30 PDT"),
    *("Mon, 20 Apr 2026 12:30:00 CST", "Mon, 20 Apr 2026 18:30:00 UT", "20 Apr 2026 18:30 Z"),
    *("Mon, 20 Apr 2026 14:30:00 -0400 (EDT)", "Monday, 20-Apr-26 18:30:00 GMT"),
    *(
        "Mon Apr 20 18:30:00 +0000 2026",
        "Mon Apr 20 20:30:00 CEST 2026",
        "Mon Apr 20 18:30:00 2026",
    ),
    *("Mon Apr 20 14:30:00 2026 -0400", "[20/Apr/2026:20:30:00 +0200]", "20APR2026:18:30:00"),
    "Mon Apr 20 2026 20:30:00 GMT+0200 (Central European Summer Time)",
    *("2026-04-20 20:30:00.000 +0200 CEST m=+0.001", "2026-04-20 22:30:00 +0400 +04"),
    *("2026-04-20T20:30+02:00[Europe/Paris]", "2026-04-20T18:30Z[UTC]", "2026-04-20T18:30:00+0000"),
    *("2026-04-20 14:30 America/New_York", "2026-04-20 20:30 UTC+2", "2026-04-20 14:30 (EDT)"),
    *("6:30 PM · Apr 20, 2026", "6:30 PM - 20 Apr 2026", "April 20th, 2026 at 2:30 p.m. ET"),
    *("Apr 20, 2026 @ 18:30:00.000", "Apr 20, 2026, 6:30:00\u202fPM", "21 April 2026 12am +05:30"),
    *("20-APR-26 06.30.00.000000 PM", "2026-04-20_18-30-00", "2026:04:20 18:30:00"),
    *("2026-04-20 18.30", "2026-04-20 08:30:00.0000000 PM +02:00"),
    *("2026年4月20日 18:30", "20/04/2026 18:30", "4/20/26 6:30 PM", "18:30 20.04.2026"),
    *("Tues, 21 Apr 2026 03:30 JST", "2026/04/20 18:30:00,000", f"/Date({MOMENT:.0f}000+0200)/"),
]


def decode(time, **fields):
    return Decoder(Fields(**fields)).decode(
        json.dumps({"id": 1, "vector": [1], "ts": time}).encode()
    )


@pytest.mark.parametrize("time", SPELLINGS)
def test_a_spelling_with_one_reading(time):
    assert decode(time).ts == MOMENT


def test_any_moment_comes_back_from_what_programs_print():
    rng = random.Random(0)
    forms = ["%a %b %d %H:%M:%S %z %Y", "%d/%b/%Y:%H:%M:%S %z", "%B %d, %y %I:%M:%S %p GMT%z"]
    for _ in range(300):
        zone = timezone(timedelta(minutes=15 * rng.randint(-48, 56)))
        moment = datetime.fromtimestamp(rng.randrange(3 * 10**9), zone)
        for text in (format_datetime(moment), *map(moment.strftime, forms)):
            assert decode(text).ts == moment.timestamp(), text


def test_abbreviations_agree_with_the_tz_database():
    found = {}
    for place in available_timezones() - {"Asia/Manila", "America/Havana", "Cuba"}:  # mail's win
        for month in 1, 7:
            moment = datetime(2024, month, 1, tzinfo=ZoneInfo(place))
            found.setdefault(moment.tzname(), set()).add(moment.utcoffset() / timedelta(hours=1))
    for name in HOURS.keys() - {"Z", "UT", "SGT"}:  # which it has no name for
        assert found[name] == {HOURS[name]}, name


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("01/02/2026 9:30", "--time-format, with %d/%m/%Y or %m/%d/%Y"),
        ("27/01/26", "--time-format, with %d/%m/%y or %y/%m/%d"),
        ("Apr 20 18:30:00", "has no year"),
        ("Mon Apr 20 18:30:00 CST 2026", "several places"),
        ("2026-10-25 02:30 Europe/Paris", "the clocks change"),
        ("2026-04-20 18:30 Europe/Atlantis", "unknown zone"),
        *((time, "is no date") for time in ("April 2026", "18:30", "yesterday", "2026-13-04")),
        *((time, "is no date") for time in ("20 Apr 2026 18:30 XYZ", "20 Apr 2026 18:30 19:30")),
        *((time, "is no date") for time in ("20 Apr 2026 18:30 (Paris time)", "20h Apr 2026")),
    ],
)
def test_a_time_without_one_reading_is_refused(time, cause):
    with pytest.raises(BadEvent, match=cause):
        decode(time)


@pytest.mark.parametrize(
    "time",
    [
        *("0001-01-01T00:00:00Z", "0001-01-01T00:00:00+01:00", "0000-12-31T19:03:58-04:56"),
        *("0001-01-01 00:00:00 +0000 UTC", "1/1/0001 12:00:00 AM", "0000-00-00 00:00:00", "NaT"),
        *("Mon, 01 Jan 0001 00:00:00 +0000", "/Date(-62135596800000)/", "", -(2**63)),
        *(-62135596800, -62135596800000, -6795364578871345152, msgpack.Timestamp(-62135596800)),
    ],
    ids=repr,
)
def test_an_empty_time_gives_way_to_that_of_the_message(time):
    raw = msgpack.packb({"id": 1, "vector": bytes(4), "ts": time})
    assert Decoder(Fields()).decode(raw, None, MOMENT).ts == MOMENT


def test_a_window_names_the_row_with_an_empty_time(tmp_path):
    times = [MOMENT, "0001-01-01T00:00:00Z", MOMENT + 1]
    path = log(tmp_path, *({"id": n, "vector": [n], "ts": ts} for n, ts in enumerate(times)))
    assert "log.jsonl:2: no time, which the window needs" in replay(path, "--window", "1d")[1]
    assert replay(path)[0]["default"]["items"].keys() == {"0", "1", "2"}


@pytest.mark.parametrize(
    ("given", "time"),
    [
        *(("%d/%m/%Y %H:%M", "20/04/2026 18:30"), ("%-m/%-d/%y %I:%M %p", "4/20/26 6:30 PM")),
        *(
            ("%y%m%d%H%M", 2604201830),
            ("%y%m%d%H%M", "2604201830"),
            ("%F %R%z", "2026-04-20 20:30+0200"),
        ),
        *(("%d %b %Y %H:%M %Z", "20 Apr 2026 14:30 EDT"), ("%d/%m/%Y", "2026-04-20T18:30:00")),
        ("%d/%m/%Y", MOMENT),
    ],
)
def test_a_format_settles_a_time_also_after_produce(given, time):
    event = decode(time, time_format=to_format(given))
    worker = Decoder(Fields(time_format=to_format(given)))
    assert event.ts == worker.decode(encode(event, dated=True)).ts == MOMENT


def test_a_number_gets_back_its_leading_zero():
    assert decode(1022026, time_format="%d%m%Y").ts == decode("2026-02-01").ts


def test_a_time_that_does_not_fit_the_format_is_refused():
    with pytest.raises(BadEvent, match="does not fit --time-format '%d/%m/%Y'"):
        decode("04/20/2026", time_format="%d/%m/%Y")


@pytest.mark.parametrize("given", ["dd/MM/yyyy", "%b %d %T", "%d/%M/%Y", "%F %I:%M", "%d%d", "%Q"])
def test_a_format_that_tells_no_time_is_refused(given):
    with pytest.raises(ValueError, match="codes of strptime"):
        to_format(given)


def test_the_option_reaches_a_replay(tmp_path):
    path = log(tmp_path, {"id": 1, "vector": [1], "ts": "01/02/2026"})
    assert replay(path, "--time-format", "%d/%m/%Y")[0]["default"]["ts"].startswith("2026-02-01")


def test_any_text_is_a_time_or_a_named_error():
    rng = random.Random(0)
    seen = set()
    for time in SPELLINGS * 20:
        try:
            seen.add(check(decode(damage(rng, time.encode()).decode(errors="replace"))))
        except BadEvent as error:
            seen.add(check(error))
    assert seen == {"add", "time"}
