import gzip
import io
import json
import logging
import os
import sys
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import msgpack
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from connectors.files import read_events
from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent, Fields, InputError
from tests.connectors.forms import FORMS, POINTS, START_MS, dump
from tests.connectors.reading import LIVE, data, live, npy, vector

KEYED = FORMS["key-and-tombstone"]
MATRIX = np.arange(1200).reshape(600, 2)


def values(form):
    return [value for _, value in FORMS[form] if value]


def console(between=b""):
    return b"".join(
        b"CreateTime:%d\t%s%s\t%s\n" % (START_MS + n, between, key, value or b"null")
        for n, (key, value) in enumerate(KEYED)
    )


def kcat():
    return b"\n".join(
        dump(
            {"topic": "t", "partition": 0, "offset": n, "ts": START_MS + n}
            | {"key": key.decode(), "payload": value and value.decode()}
        )
        for n, (key, value) in enumerate(KEYED)
    )


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def log(*messages):
    return b"\n".join(map(dump, messages))


def timed(times):
    return log(*({"id": n, "vector": [n], "ts": ts} for n, ts in enumerate(times)))


TEXTS = {
    **{
        form: b"\n".join(values(form)) + b"\n"
        for form in ("json", "base64", "pgvector-text", "debezium", "connect-wrapped")
    },
    "kcat": kcat(),
    "console": console(),
    "console in full": console(b"Partition:0\tOffset:7\ttrace:1,by:me\t"),
    "console without headers": console(b"NO_HEADERS\t") + b"Processed a total of 6 messages\n",
    "array": b"[" + b",".join(values("json")) + b"]",
    "indented array": json.dumps(list(map(json.loads, values("debezium"))), indent=2).encode(),
    "indented": "\n".join(json.dumps(json.loads(v), indent=2) for v in values("json")).encode(),
    "csv": b"op,id,vector\n"
    + "".join(f'add,{id},"{point}"\n' for id, point in POINTS.items()).encode()
    + b"remove,5\n",
}
FILES = {
    **TEXTS,
    **{form: b"".join(values(form)) for form in ("msgpack", "msgpack-list", "msgpack-numpy")},
    "parquet": parquet(
        op=["add"] * 5 + ["remove"], id=[*POINTS, 5], embedding=[*POINTS.values(), None]
    ),
}


@pytest.mark.parametrize("zipped", [False, True], ids=["plain", "gzip"])
@pytest.mark.parametrize("form", FILES)
def test_every_form_as_a_file_and_on_standard_input(read, monkeypatch, form, zipped):
    content = gzip.compress(FILES[form]) if zipped else FILES[form]
    events = read(content)
    assert live(events) == LIVE
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(content)))
    assert [event for _, event in read_events("-", Fields())] == events


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("form", TEXTS)
def test_every_text_form_as_windows_saves_it(read, form, encoding):
    saved = ("\n" + TEXTS[form].decode() + "\n\n").replace("\n", "\r\n").encode(encoding)
    assert read(saved) == read(TEXTS[form])


@pytest.mark.parametrize("form", ["kcat", "console", "console in full"])
def test_dumps_keep_their_timestamps(read, form):
    assert [event.ts for event in read(FILES[form])] == [(START_MS + n) / 1000 for n in range(6)]


def test_a_console_key_may_hold_a_colon(read):
    assert read('CreateTime:1\tuser:1\t{"vector": [1]}\n')[0].id == "user:1"


def test_a_pipe_is_read_before_it_ends(monkeypatch):
    out, into = os.pipe()
    os.set_blocking(out, False)  # so that reading too far fails, and does not hang
    with open(out, "rb") as reader, open(into, "wb", buffering=0) as writer:
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=reader))
        writer.write(timed(range(20)) + b"\n")
        events = read_events("-", Fields())
        assert [next(events)[0] for _ in range(20)][-1] == "stdin:20"
        writer.write(b'{"op": "remove", "id": 3}\n')
        assert next(events)[1].op == "remove"


def test_bad_lines_are_reported_in_place_and_the_rest_is_read(read_placed):
    good = '{"id": 1, "vector": [1]}'
    endless = '{"id": "' + "x" * 5 * MAX_MESSAGE_BYTES + '"}'
    rows = read_placed("\n".join(['tor": [1]}', good, "", '{"id": 2}', endless, good, '{"id']))
    assert [(place, getattr(event, "cause", None)) for place, event in rows] == [
        *(("f:1", "format"), ("f:2", None), ("f:4", "vector")),
        *(("f:5", "limit"), ("f:6", None), ("f:7", "format")),
    ]


def test_a_msgpack_log_goes_on_after_a_bad_message_and_reports_a_cut(read_placed):
    good = values("msgpack")[0]
    rows = read_placed(good + msgpack.packb({"id": 2}) + good + good[:-1])
    assert [getattr(event, "cause", None) for _, event in rows] == [None, "vector", None, "format"]
    assert rows[-1][0] == "f:4"


@pytest.mark.parametrize("join", [b"".join, lambda parts: b"[" + b",\n".join(parts) + b"]"])
def test_messages_that_straddle_the_read_buffer(read, join):
    pack = msgpack.packb if join([]) == b"" else dump
    items = [{"id": n, "vector": [n], "data": "]}" * 20_000} for n in range(100)]
    assert [vector(e) for e in read(join([pack(i) for i in items]))] == [[n] for n in range(100)]


def test_items_of_an_array_without_ids_are_numbered(read_placed):
    rows = read_placed('[\n[1, 2],\n{"vector": [3, 4]},\n{"id": 0, "vector": [5, 6]}]')
    assert [(e.id, vector(e)) for _, e in rows[:2]] == [("0", [1, 2]), ("1", [3, 4])]
    assert rows[2][0] == "f:4 (item 2)"
    assert "has an id, but the file's first has none" in str(rows[2][1])


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", ["<f2", "<f4", ">f8", "<u2", "<i8"])
def test_a_matrix(read, kind, order, zipped):
    content = npy(np.array(MATRIX, kind, order=order))
    events = read(gzip.compress(content) if zipped else content)
    assert [event.id for event in events] == [str(n) for n in range(600)]
    assert [vector(event) for event in events] == MATRIX.tolist()


def test_parquet_types(read_placed):
    when = datetime(2026, 1, 5, 12, tzinfo=UTC)
    (_, event), (place, bad) = read_placed(
        parquet(
            Vector=pa.array([[1.5, 2], []], pa.list_(pa.float32())),
            ts=pa.array([when, None], pa.timestamp("ns", "UTC")),
            score=[Decimal("1.5"), None],
            data=[[when.date()], None],
            count=[3, None],
        )
    )
    assert (event.id, vector(event), event.width) == ("0", [1.5, 2], 4)
    assert (event.ts, event.score) == (when.timestamp(), 1.5)
    assert data(event) == {"data": ["2026-01-05"], "count": 3}
    assert (place, str(bad)) == ("f:row 1", "vector is empty")


@pytest.mark.parametrize("content", ["", "\n \n", "[]", "id,vector\n", npy(np.zeros((0, 2)))])
def test_a_file_without_rows_gets_a_notice(read, caplog, content):
    assert read(content) == []
    assert caplog.messages == ["f holds no events"]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (b"PK\x03\x04rest", {}, "f: unreadable zip archive"),
        (bytes(range(8, -1, -1)), {}, "f: unknown binary format"),
        (gzip.compress(FILES["json"])[:-9], {}, "f: the gzip data is damaged"),
        (FILES["msgpack"] + b"\xc1", {}, "f:7: broken msgpack from byte 125"),
        (FILES["array"][:-1], {}, "f:1: the file ends before its JSON array does"),
        ('[\n{"id": 1},\n{"id" 2}]', {}, "f:3: broken JSON at '2}]'"),
        ("// items\n[\n]", {}, "f:1: broken JSON at '// items"),
        ("```json\n{\n}\n```", {}, "f:1: broken JSON at '```json"),
        ("[" * 100_000, {}, "f:1: the JSON is nested too deeply"),
        (FILES["parquet"][:-9], {}, "f: unreadable Parquet"),
        (FILES["parquet"], {"pool": "shop"}, "f: no column 'shop' for --pool-field"),
        (npy(MATRIX)[:-1], {}, "f: the file ends before its 600 rows do"),
        (npy(MATRIX.T)[:-1], {}, "f: the file ends before its 2 rows do"),
        (npy(MATRIX) * 2, {}, "f: more data follows the array"),
        (npy(MATRIX.T) * 2, {}, "f: more data follows the array"),
        (npy(np.zeros(3)), {}, "f: the array has shape (3,)"),
        (npy(np.array([[{}]])), {}, "f: the array holds object"),
        (npy(MATRIX), {"id": "a"}, "f: a matrix has no column 'a'; leave out --id-field"),
        (FILES["json"], {"score": "mag"}, "f: no message has a field 'mag' for --score-field"),
        (FILES["json"], {"encoding": "klingon"}, "f: unknown --encoding 'klingon'"),
        (FILES["json"], {"text": "a", "vector": "b"}, "f: pass either --text-field or"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("f:") else "",
)
def test_a_source_that_cannot_be_read_is_named(read, content, options, expected):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert str(caught.value).startswith(expected)


def test_a_log_of_removes_needs_none_of_the_named_fields(read):
    assert read('{"op": "remove", "id": 1}', vector="x,y", score="mag")[0].op == "remove"


def test_a_missing_file_and_a_missing_extra(read, monkeypatch):
    with pytest.raises(InputError, match="absent: No such file"):
        list(read_events("absent", Fields()))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="needs the `parquet` extra"):
        read(FILES["parquet"])


@pytest.mark.parametrize("count", [3, 256, 700])
def test_a_file_that_runs_newest_first_is_turned_around(read_placed, caplog, count):
    with caplog.at_level(logging.WARNING):
        (place, bad), *rows = read_placed(timed(range(count, 0, -1)) + b"\n{}")
    assert (place, type(bad), bad.cause) == (f"f:{count + 1}", BadEvent, "id")
    assert [(p, e.ts, vector(e)) for p, e in rows] == [
        (f"f:{count - n}", n + 1, [count - n - 1]) for n in range(count)
    ]
    assert "f runs newest first" in caplog.text


@pytest.mark.parametrize(
    "times",
    [
        [2, 1],
        [9, 8, 7, *range(10, 40)],
        [5] * 600 + list(range(30)),
        np.random.default_rng(0).permutation(600).tolist(),
    ],
    ids=["one late event", "late events first", "ties", "shuffled"],
)
def test_any_other_file_keeps_its_order(read, times):
    assert [event.ts for event in read(timed(times))] == times


def test_a_remove_without_a_time_stays_after_its_add(read):
    events = read(timed([3, 2, 1]) + b'\n{"op": "remove", "id": 0}')
    assert [event.op for event in events] == ["add", "add", "add", "remove"]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(read, monkeypatch, capsys, terminal):
    events = read(FILES["json"])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    assert [event for _, event in read_events("f", Fields(), progress=True)] == events
    shown = capsys.readouterr()
    assert (shown.out, "events" in shown.err) == ("", terminal)
