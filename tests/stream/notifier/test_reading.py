"""Subscribers as messages and as tables."""

import json
import struct

import msgpack
import pandas as pd
import pytest

from connectors.files.subscribers import holds_subscribers, read_subscribers
from connectors.messages.event import BadEvent, InputError
from connectors.messages.subscriber import Remove, Seen, Subscriber, decode, encode

MESSAGE = {
    "id": "p1",
    "follow": {"category": ["b", "t"]},
    "like": ["electric cars", [0.5, 2]],
    "mute": {"publisher": ["Washington, D.C."]},
    "timezone": "Europe/Berlin",
    "quiet": "22:00-07:00",
    "per_day": 2,
    "gap": "90m",
    "within": 0.25,
    "digest": "07:30",
}
PERSON = Subscriber(
    "p1",
    follow=(("category", ("b", "t")),),
    like=("electric cars", struct.pack("<2f", 0.5, 2)),
    mute=(("publisher", ("Washington, D.C.",)),),
    timezone="Europe/Berlin",
    quiet=(1320, 420),
    per_day=2,
    gap=5400,
    within=0.25,
    digest=450,
)


def read(fields):
    return decode(json.dumps({"id": "p"} | fields).encode())


@pytest.fixture
def rows(tmp_path):
    def run(text):
        (tmp_path / "people.csv").write_text(text)
        return [row for _, row in read_subscribers(str(tmp_path / "people.csv"))]

    return run


def test_each_kind_of_message_is_read_and_written():
    assert decode(json.dumps(MESSAGE).encode()) == decode(msgpack.packb(MESSAGE)) == PERSON
    assert decode(None, b"p1") == decode(None, b'{"id": "p1"}') == Remove("p1")
    assert decode(b'{"op": "remove", "id": 7, "reason": "asked"}') == Remove("7")
    assert decode(b'{"op": "seen", "story": 17}', b"p1") == Seen("p1", "17")
    none = read({"quiet": "none", "digest": False, "per_day": 0, "gap": 0})
    for change in (PERSON, none, Remove("p"), Seen("p", "a")):
        assert decode(encode(change)) == change


@pytest.mark.parametrize(
    "text", ["22:00-7:00", "22-7", "10pm-7am", "10:00 PM \u2013 7:00 a.m.", "22:00:00 to 07:00:00"]
)
def test_quiet_hours_as_people_write_them(text):
    assert read({"quiet": text}).quiet == (1320, 420)


@pytest.mark.parametrize(
    "fields, text",
    [
        ({"perday": 1}, "unknown field 'perday'; did you mean 'per_day'?"),
        ({"timezone": "../etc"}, "timezone '../etc' is unknown"),
        ({"timezone": "Europe"}, "timezone 'Europe' is unknown"),
        ({"quiet": "10-7am"}, "expected hours"),
        ({"quiet": "22:00-25:00"}, "expected hours"),
        ({"quiet": "00:00-24:00"}, "ends when it starts"),
        ({"digest": 730}, "expected a time"),
        ({"gap": 60}, "expected a duration"),
        ({"per_day": 1.5}, "a whole number"),
        ({"per_day": True}, "expected a number"),
        ({"min_heat": -1}, "0 or more"),
        ({"follow": ["b"]}, "expected a map"),
        ({"mute": {"by": [{"name": "x"}]}}, "a value of mute.by is"),
        ({"mute": {"by": list(range(257))}}, "the limit is 256"),
        ({"like": ["a"] * 33}, "the limit is 32"),
        ({"like": [[1] * 16384] * 3}, "the limit is 32768"),
        ({"like": [[1e39]]}, "too large for float32"),
        ({"op": "pin"}, "expected seen or remove"),
        ({"op": "seen"}, "seen needs a story"),
        ({"story": "a"}, 'goes with "op": "seen"'),
        ({"id": None}, "no id"),
    ],
)
def test_a_bad_subscriber_names_the_cause(fields, text):
    with pytest.raises(BadEvent) as error:
        read(fields)
    assert text in str(error.value)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_json", "to_parquet"])
def test_a_data_frame_gives_what_its_messages_give(tmp_path, save):
    like = {"like": ["electric cars"]}
    frame, path = pd.DataFrame([MESSAGE | like, {"id": "p2"}]), str(tmp_path / "people.xlsx")
    getattr(frame, save)(path, **{"orient": "records"} if save == "to_json" else {})
    expected = [PERSON._replace(like=("electric cars",)), Subscriber("p2")]
    assert [row for _, row in read_subscribers(path)] == expected
    assert holds_subscribers(path, None, None)


def test_a_table_as_a_spreadsheet_saves_it(rows):
    header = "ID;Follow category;like;mute.publisher;Timezone;Quiet;Per day;Gap;Within;Digest\n"
    cells = 'p1;b | t;electric cars;"[""Washington, D.C.""]";Europe/Berlin;22-7;2;1.5h;0,25;7:30:00'
    assert rows(f"Our readers\n\n{header}{cells}\n") == [PERSON._replace(like=("electric cars",))]
    assert rows("op,id,story,like\nseen,007,a,\nremove,007\n,8,,0.5 2\n") == [
        Seen("007", "a"),
        Remove("007"),
        Subscriber("8", like=PERSON.like[1:]),
    ]


@pytest.mark.parametrize(
    "table, text",
    [
        ('id,mute.by\np,"a,b"', "one value or several?"),
        ("id,follow\np,b|t", "names no field"),
        ("id,follow.by\np,['a' 'b']", "is not JSON"),
    ],
)
def test_a_cell_with_two_readings_is_a_bad_row(rows, table, text):
    (row,) = rows(table)
    assert isinstance(row, BadEvent) and text in str(row)


def test_a_wrong_header_is_said_once(rows):
    with pytest.raises(InputError, match="unknown field 'email'"):
        rows("id,email\np,x\n")
    with pytest.raises(InputError, match="no column 'id'; the columns"):
        rows("user,gap\np,1h\n")


def test_events_are_not_taken_for_subscribers(tmp_path):
    (tmp_path / "events.csv").write_text("id,vector,timezone\na,1 2,UTC\n")
    assert not holds_subscribers(str(tmp_path / "events.csv"), None, None)


@pytest.mark.parametrize(
    "value, key, fault",
    [
        (b"\0\0\0\0\x2a\x04p1", None, "schema id 42"),
        (b'{"per_day": 1}', (7).to_bytes(8), "is binary"),
        (None, b"\0\0\0\0\x2a\x04p1", "is binary"),
    ],
)
def test_an_error_names_no_option_that_only_events_have(value, key, fault):
    with pytest.raises(BadEvent, match=f"{fault}.*; send subscribers as JSON or msgpack") as error:
        decode(value, key)
    assert "--" not in str(error.value)
