"""Paths, ids of several fields, keys, units of time, and data that comes back as it was sent."""

import json
import shlex
from decimal import Decimal
from uuid import UUID

import msgpack
import pyarrow
import pyarrow.parquet
import pytest

from connectors.messages import notification
from connectors.messages.decode import Decoder, encode
from connectors.messages.event import BadEvent, Fields, InputError
from connectors.messages.records import group_in, in_data
from ict.engine import Member
from tests.connectors.forms import dump, float32
from tests.connectors.messages.replaying import log, replay
from tests.connectors.reading import data, vector

NOON = 1_767_614_400.0  # of 5 January 2026
NESTED = [
    {"article": {"key": key, "model": {"vector": point}, "desk": "sport", "at": NOON, "stars": 1}}
    for key, point in [("a", [0.0, 0.0]), ("b", [3.0, 4.0])]
]
PATHS = "--id-field article.key --vector-field Article.model.vector --pool-field article.desk"
PATHS += " --time-field article.at --score-field article.stars"


def decode(message, key=None, **fields):
    return Decoder(Fields(**fields)).decode(message and dump(message), key)


@pytest.mark.parametrize("form", ["jsonl", "json", "parquet", "csv"])
def test_every_option_takes_a_path(tmp_path, form):
    path = log(tmp_path, *NESTED)
    if form == "json":
        path.write_text(json.dumps(NESTED))
    elif form == "parquet":
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(NESTED), path)
    elif form == "csv":
        cells = (json.dumps(row["article"]).replace('"', '""') for row in NESTED)
        path.write_text("n,article\n" + "".join(f'1,"{cell}"\n' for cell in cells))
    notes, errors = replay(path, *PATHS.split())
    note = notes["sport"]
    assert (note["items"].keys(), note["diversity"], errors) == ({"a", "b"}, 5, "")
    assert note["ts"] == "2026-01-05T12:00:00.000Z"
    with pytest.raises(InputError, match=r"article\.stras"):
        replay(path, *PATHS.replace("stars", "stras").split())


def test_only_the_vector_leaves_a_nested_map():
    event = decode(NESTED[0], id="article.key", vector=("article.model.vector",))
    assert data(event) == {"article": {"key": "a", "desk": "sport", "at": NOON, "stars": 1}}


def test_a_name_with_a_dot_wins_and_a_path_may_count():
    message = {"a.b": "own", "a": {"b": "nested"}, "at": {"x.y": [{"z": 1}, 2]}}
    event = decode(message, id="a.b", vector=("at.x.y.0.z", "at.x.y.1"))
    assert (event.id, vector(event)) == ("own", [1, 2])


@pytest.mark.parametrize("name", ["publisher.name", "data.publisher.name"])
def test_a_group_or_a_label_is_found_in_the_data(name):
    inner = {"publisher": {"name": "p"}}
    for message in inner, {"data": inner}:
        event = decode({"id": 1, "vector": [1]} | message, cap=name)
        assert event.group == group_in(data(event), name) == in_data(data(event), name) == "p"


@pytest.mark.parametrize(
    ("fields", "id", "pool"),
    [
        (Fields(pool="data.user"), "7", "ann"),
        (Fields(id="data.user,id"), "ann,7", "p"),
        (Fields(id="pool,id", pool="pool"), "p,7", "p"),
    ],
)
def test_the_options_hold_for_msgpack_with_only_the_usual_names(fields, id, pool):
    message = {"id": 7, "vector": float32([1]), "pool": "p", "data": {"user": "ann"}}
    event = Decoder(fields).decode(msgpack.packb(message))
    assert (event.id, event.pool, data(event)) == (id, pool, {"user": "ann"})


def test_different_parts_never_make_the_same_id():
    pairs = [("a,b", "c"), ("a", "b,c"), ("a\\", "b,c"), ("a\\,b", "c"), ("a,b\\", "c")]
    ids = {decode({"u": u, "n": n, "vector": [1]}, id="u,n").id for u, n in pairs}
    assert len(ids) == len(pairs)
    assert decode({"u,n": "own", "vector": [1]}, id="u,n").id == "own"


@pytest.mark.parametrize("key", [b'{"n": 7, "u": "a"}', b"Struct{u=a,n=7}", b"a,7"])
def test_a_key_gives_an_id_of_several_fields(key):
    assert decode(None, key, id="u,n").id == "a,7"


def test_an_id_may_come_partly_from_the_key():
    assert decode({"u": "a", "vector": [1]}, b'{"n": 7}', id="u,n").id == "a,7"


@pytest.mark.parametrize(
    ("key", "name"),
    [(b'{"pk": 2}', "sku"), (b"Struct{pk=2}", "sku"), (b"7", "u,n"), (b'{"u": 1}', "u,n")],
)
def test_a_key_that_lacks_the_named_field_gives_no_id(key, name):
    with pytest.raises(BadEvent, match="neither the message nor its key"):
        decode(None, key, id=name)


@pytest.mark.parametrize(
    ("kind", "key", "id"),
    [
        ("int", b"abcd", "1633837924"),
        ("long", (-2).to_bytes(8, signed=True), "-2"),
        ("uuid", UUID(int=255).bytes, str(UUID(int=255))),
        ("uuid", str(UUID(int=255)).upper().encode(), str(UUID(int=255))),
        ("text", b'"a"', '"a"'),
    ],
)
def test_a_key_of_a_named_type(kind, key, id):
    assert decode(None, key, key_type=kind).id == id


def test_a_key_of_another_type_is_refused():
    with pytest.raises(BadEvent, match="has 8 bytes, and is no int"):
        decode(None, bytes(8), key_type="int")


@pytest.mark.parametrize(
    ("unit", "time", "seconds"),
    [
        *(("s", 2e11, 2e11), ("s", "20260105", 20260105), ("ms", 1500, 1.5), ("us", 1500, 0.0015)),
        *(("ns", 10**9, 1), ("days", 20458.5, NOON), ("spreadsheet", "46027.5", NOON)),
        *(("date", 20260105, NOON - 43200), ("date", "202601051200", NOON)),
        *(("date", 20260105120000, NOON), ("ms", "2026-01-05T12:00Z", NOON)),
    ],
)
def test_a_unit_settles_a_time_also_after_produce(unit, time, seconds):
    worker = Decoder(Fields(time_unit=unit)).decode
    event = worker(msgpack.packb({"id": 1, "vector": float32([1]), "ts": time}))
    assert event.ts == seconds
    assert worker(encode(event, dated=True)).ts == pytest.approx(seconds, abs=1e-6)


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        *(([46027.5, 46028], "spreadsheet"), ([20260105, 20260106], "date"), ([20458], "days")),
        *(([20260105120000], "date"), ([202601051200], "date")),
        *(([NOON, NOON * 1000], None), ([1, 2, 46027], None), ([20260105, 20260199], None)),
    ],
)
def test_times_that_look_like_days_or_dates_get_a_notice(tmp_path, times, unit):
    path = log(tmp_path, *({"id": 1, "vector": [1], "ts": time} for time in times))
    errors = replay(path)[1]
    assert f"--time-unit {unit} " in errors if unit else not errors
    assert not replay(path, "--time-unit", "ms")[1]


@pytest.mark.parametrize(
    "text",
    [
        *("123456789012345678901", "-9223372036854775809", "18446744073709551615", "9" * 400),
        *("0.1234567890123456789012", "9007199254740993.5", "1e999", "1.5e-999", "0.1", "{}", "0"),
        *(
            '[1, {"a": [100000000000000000001]}]',
            '"12345678901234567890123, :12345678901234567890"',
        ),
    ],
    ids=lambda text: text[:30],
)
@pytest.mark.parametrize("point", ["[0.10000000000000000555, 2]", [0.5] * 20], ids=["fine", "long"])
def test_data_comes_back_as_it_was_sent(tmp_path, text, point):
    line = f'{{"id": 1, "vector": {point}, "data": {text}}}'
    sent = json.loads(text, parse_float=Decimal)
    assert replay(log(tmp_path, line))[0]["default"]["items"] == {"1": sent}
    produced = Decoder(Fields()).decode(encode(Decoder(Fields()).decode(line.encode())))
    members = [Member("1", produced.data)]
    note = notification.Notification("p", 1, 0, "layer", members, [], [], 0, 0, 0, 1)
    watched = notification.to_json(notification.decode(notification.encode(note)))
    assert json.loads(watched, parse_float=Decimal)["items"][0]["data"] == sent


def test_what_json_cannot_say_costs_no_item(tmp_path):
    line = (
        r'{"id": 100000000000000000001, "vector": [1], "a": NaN, "b": [-Infinity], "c": "\ud83d"}'
    )
    items = replay(log(tmp_path, line))[0]["default"]["items"]
    assert items == {"100000000000000000001": {"a": None, "b": [None], "c": "?"}}


@pytest.mark.parametrize(
    "fault", ['"vector": [NaN]', '"vector": [1e999]', '"score": NaN', '"id": NaN']
)
def test_a_field_with_a_role_must_still_be_finite(tmp_path, fault):
    notes, errors = replay(
        log(tmp_path, {"id": 1, "vector": [1]}, f'{{"id": 2, "vector": [2], {fault}}}')
    )
    assert notes["default"]["items"] == {"1": None} and "log.jsonl:2: " in errors


def test_numbers_that_would_take_too_long_are_refused():
    schema = {"fields": [{"field": "n", "name": "decimal", "parameters": {"scale": "99999999"}}]}
    for raw in (
        b'{"n": ' + b"9" * 5000 + b"}",
        b'{"n": 1e-99999999999999999999999, "m": NaN}',
        dump({"schema": schema, "payload": {"n": "AQ=="}}),
    ):
        with pytest.raises(BadEvent):
            Decoder(Fields()).decode(raw.replace(b'"n":', b'"vector": [1], "n":'), b"k")


def test_msgpack_has_a_long_number_as_text_and_json_a_whole_timestamp():
    packed = decode({"id": 1, "vector": [1], "data": 2**70}).data
    note = notification.Notification("p", 1, 0, "layer", [Member("1", packed)], [], [], 0, 0, 0, 1)
    assert msgpack.unpackb(notification.encode(note, "msgpack"))["items"][0]["data"] == str(2**70)
    assert notification.to_json(msgpack.Timestamp(0, 5)) == b'"1970-01-01T00:00:00.000000005Z"'


@pytest.mark.parametrize("pack", [dump, msgpack.packb], ids=["json", "msgpack"])
@pytest.mark.parametrize(
    ("fault", "role", "path"),
    [
        ({"id": {"$oid": "a"}}, "id", "id.$oid"),
        ({"pool": [{"name": "p"}]}, "pool", "pool.0.name"),
        ({"ts": {"zone": "here", "utc": "2026-01-05"}}, "time", "ts.utc"),
        ({"rank": '{"by": "me", "value": 2}'}, "score", "rank.value"),
        ({"at": {"model": "m", "values": [1, 2]}}, "vector", "at.values"),
        ({"at": {"lat": 1, "lon": 2.5}}, "vector", "at.lat,at.lon"),
        ({"at": [{"embedding": [1, 2]}]}, "vector", "at.0.embedding"),
        ({"by": {"name": "p"}}, "cap", "by.name"),
    ],
)
def test_a_field_with_a_map_or_a_list_names_the_path_that_works(pack, fault, role, path):
    def read(name):
        fields = Fields(**{role: tuple(name.split(",")) if role == "vector" else name})
        return Decoder(fields).decode(pack({"id": 1, "vector": [1]} | fault))

    with pytest.raises(BadEvent) as caught:
        read(next(iter(fault)))
    assert str(caught.value).endswith(f"; try --{role}-field {shlex.quote(path)}")
    assert read(path).op == "add"
