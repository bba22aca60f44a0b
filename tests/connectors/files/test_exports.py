"""What pandas, numpy, pyarrow, fastavro and openpyxl write, and the values that must come out."""

import json
import re
import struct
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from connectors.messages.event import InputError
from tests.connectors.files.writers import arrow, avro, npz, parquet, workbook, written
from tests.connectors.reading import data, npy, vector

X = np.array([[0.5, 1.25, -3], [2, 0.125, 7], [10, -4.5, 1]])
TIMES = [1767225600, 1767229200, 1767232800]
FRAME = pd.DataFrame({"vector": list(X), "ts": pd.to_datetime(TIMES, unit="s"), "title": "é, x"})
SAVE = {
    "csv": lambda frame: frame.to_csv(),
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: written(frame.to_feather),
    "arrow stream": lambda frame: arrow(pa.Table.from_pandas(frame), pa.ipc.new_stream, "zstd"),
    "excel": lambda frame: written(frame.to_excel, engine="openpyxl"),
    **{
        f"{orient} {indent}": lambda frame, orient=orient, indent=indent: frame.to_json(
            orient=orient, indent=indent, date_format="iso"
        )
        for orient in ("columns", "index", "split", "table")
        for indent in (0, 2)
    },
}


def items(events):
    return [(event.id, vector(event)) for event in events]


def expected(ids="012"):
    return list(zip(map(str, ids), X.tolist(), strict=True))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3),
        pd.RangeIndex(10, 16, 2, name="id"),
        pd.Index(list("cab")),
        pd.Index([0, 5, 1]),
    ],
    ids=["plain", "named range", "text", "filtered"],
)
@pytest.mark.parametrize("form", SAVE)
def test_a_frame_and_its_index(read, form, index):
    events = read(SAVE[form](FRAME.set_index(index)))
    assert items(events) == expected(index)
    assert [(event.ts, data(event)["title"]) for event in events] == [(t, "é, x") for t in TIMES]


@pytest.mark.parametrize("form", ["csv", "parquet", "excel", "columns 0", "split 0"])
def test_a_frame_made_of_a_matrix(read, caplog, form):
    assert items(read(SAVE[form](pd.DataFrame(X)))) == expected()
    assert "taking the columns '0' to '2' as the vector" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_json(orient="records", lines=True, date_format="iso"),
        FRAME["vector"].to_json(),
        FRAME["vector"].to_json(orient="split"),
        pd.DataFrame(X).to_json(orient="records"),
        pd.DataFrame(X).to_csv(index=False),
        json.dumps({"id": [0, 1, 2], "vector": X.tolist()}),
        *(written(np.savetxt, X, delimiter=mark, header="made today") for mark in " ,\t;"),
        npz(embeddings=np.asfortranarray(X)),
        written(sparse.save_npz, sparse.csr_array(X)),
        npy(np.array([(row,) for row in X], [("vector", "f4", 3)])),
        parquet({"vector": pa.FixedShapeTensorArray.from_numpy_ndarray(X)}),
        parquet({"vector": [[Decimal(str(x)) for x in row] for row in X]}),
        parquet(pa.Table.from_pandas(pd.DataFrame({"vector": [*X, *X]}, range(5, 11)))[:3]),
    ],
    ids=lambda content: "",
)
def test_rows_that_are_numbered(read, content):
    assert items(read(content)) == expected()


@pytest.mark.parametrize("form", ["csv", "parquet", "excel", "split 0"])
def test_booleans_are_coordinates(read, form):
    events = read(SAVE[form](pd.get_dummies(["x", "y"])), vector="x,y")
    assert items(events) == [("0", [1, 0]), ("1", [0, 1])]


def test_a_repeated_index_loses_no_row(read, caplog):
    assert items(read(FRAME.set_axis([0, 7, 0]).to_csv())) == expected([0, 7, "0#2"])
    assert "f:4: the index repeats" in caplog.text


def test_an_id_column_wins_over_the_index(read):
    assert items(read(FRAME.set_axis(list("xyz")).assign(id=[4, 5, 6]).to_parquet())) == expected(
        "456"
    )


def test_one_message_with_nested_fields_is_no_frame(read):
    (event,) = read('{"vector": [1, 2], "id": 5, "tags": [3, 4]}')
    assert (event.id, data(event)) == ("5", {"tags": [3, 4]})


@pytest.mark.parametrize("comments", ["# ", ""])
@pytest.mark.parametrize("mark", " ,")
def test_savetxt_with_names(read, mark, comments):
    names = mark.join(["id", *"xyz"])
    content = written(np.savetxt, np.c_[5:8, X], delimiter=mark, header=names, comments=comments)
    assert items(read(content, vector="x,y,z")) == expected("567")


def test_numbers_without_a_header_get_a_notice_and_keep_their_width(read, caplog):
    assert str(read("1 2\n3 4\n5 6 7\n")[2]) == "the row has 3 cells and the first 2"
    assert "as a vector of 2 numbers" in caplog.text


def test_arrays_are_columns(read, caplog):
    times = np.array(TIMES, "M8[s]").astype("M8[ns]")
    events = read(npz(ids=list("abc"), X=X, ts=times, seen=times, model="m"))
    assert (items(events), [event.ts for event in events]) == (expected("abc"), TIMES)
    assert data(events[0]) == {"seen": "2026-01-01T00:00:00.000000000"}
    assert "leaving out arrays of other lengths: 'model'" in caplog.text


@pytest.mark.parametrize("save", [parquet, arrow])
def test_typed_data_is_exact(read, save):
    nanoseconds = TIMES[0] * 10**9 + 123
    cells = {
        "at": (
            pa.array([nanoseconds], pa.timestamp("ns", "+09:00")),
            "2026-01-01T09:00:00.000000123+09:00",
        ),
        "ends": (pa.array([2**62], pa.timestamp("us")), "148108-07-06T14:00:27.387904"),
        "took": (pa.array([[1500]], pa.list_(pa.duration("ns"))), ["0:00:00.000001500"]),
        "clock": (pa.array([1], pa.time64("ns")), "00:00:00.000000001"),
        "day": ([{"on": date(2026, 1, 5)}], {"on": "2026-01-05"}),
        "price": ([Decimal("12345678901234567890123.10")], "12345678901234567890123.10"),
        "tiny": ([Decimal("1e-10")], "0.0000000001"),
        "count": (pa.array([2**64 - 1], pa.uint64()), 2**64 - 1),
        "tags": (pa.array([{"a": 1}], pa.map_(pa.string(), pa.int8())), {"a": 1}),
        "kind": (pa.array([" a\r\n"]).dictionary_encode(), " a\r\n"),
        "by": (pa.array([UUID(int=7).bytes], pa.uuid()), str(UUID(int=7))),
    }
    roles = {"vector": [[True, False]], "ts": [timedelta(days=1)], "score": [float("nan")]}
    (event,) = read(save(roles | {name: column for name, (column, _) in cells.items()}))
    assert (vector(event), event.ts, event.score) == ([1, 0], 86400, None)
    assert data(event) == {name: value for name, (_, value) in cells.items()}


def test_sparks_vectors(read):
    dense = {"type": 1, "size": None, "indices": None, "values": [1.0, 2, 3]}
    few = {"type": 0, "size": 3, "indices": [2], "values": [5.0]}
    *good, bad = read(parquet({"vector": [dense, few, few | {"size": 2}]}))
    assert ([vector(event) for event in good], bad.cause) == ([[1, 2, 3], [0, 0, 5]], "vector")


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_avro(read, codec):
    types = {
        "vector": {"type": "array", "items": "float"},
        "ts": {"type": "long", "logicalType": "timestamp-millis"},
        "price": {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2},
    }
    moments = [datetime.fromtimestamp(time, UTC) for time in TIMES]
    rows = [
        {"vector": x, "ts": at, "price": Decimal("-1.50")}
        for x, at in zip(X.tolist(), moments, strict=True)
    ]
    events = read(avro(types, rows, codec=codec, sync_interval=30))
    assert (items(events), [event.ts for event in events]) == (expected(), TIMES)
    assert data(events[0]) == {"price": "-1.50"}


def test_a_workbook_as_people_keep_it(read_placed, caplog):
    table = [
        ["Items"],
        [],
        [None, "ID", "x", "note"],
        [None, 7, 1.5, "a_x000D_"],
        [None, "007", "#N/A"],
    ]
    table += [[None, 8, 2, "=B1"], [None, 9, 3, "b", "stray"], [None, "All of it", "=SUM(C4:C7)"]]
    book = workbook(About=[["Read me"]], Items=table, Old=[["id", "x"], [1, 9]])
    (_, first), (place, bad), (_, third), (_, wide) = read_placed(book, vector="x")
    assert (first.id, vector(first), data(first), third.id) == ("7", [1.5], {"note": "a\r"}, "8")
    assert (place, bad.cause, str(wide)) == ("f:5", "vector", "'stray' stands under no column name")
    for notice in ("sheet 'Items', not 'About', 'Old'", "no stored result", "f:8: leaving out"):
        assert notice in caplog.text
    assert vector(read_placed(book, vector="x", sheet="old")[0][1]) == [9]


def test_a_merged_cell_counts_for_each_of_its_rows(read):
    frame = FRAME.assign(pool=list("ppq"), id=list("abc")).set_index(["pool", "id"])
    assert [event.pool for event in read(SAVE["excel"](frame))] == list("ppq")


@pytest.mark.parametrize(
    ("footer", "count", "notice"),
    [
        ("Total,8,70", 3, "leaving out"),
        ("Grand total:,,", 3, "leaving out"),
        ("Average,2.667,23.33", 3, "leaving out"),
        ("Total,48.9,2.3", 4, "may hold totals"),
        ("d,8,70", 4, "may hold totals"),
        ("Total,8,70\ne,1,1", 5, None),
    ],
)
def test_a_row_of_totals(read, caplog, footer, count, notice):
    assert len(read(f"id,x,y\na,1,10\nb,2,20\nc,5,40\n{footer}\n", vector="x,y")) == count
    assert [notice in text for text in caplog.messages] == ([True] if notice else [])


def test_last_rows_that_only_resemble_totals(read):
    assert read("id,op,x\ntotal,add,1\ntotal,remove,\n", vector="x")[-1].op == "remove"
    running = workbook(a=[["x", "so far"], [1, "=SUM(A2:A2)"], [2, "=SUM(A2:A3)"]])
    assert items(read(running, vector="x")) == [("0", [1]), ("1", [2])]


@pytest.mark.parametrize(
    ("cells", "options", "vectors"),
    [
        ("1100 0110", {}, [[1, 1, 0, 0], [0, 1, 1, 0]]),
        ("11110000", {}, [[1, 1, 1, 1, 0, 0, 0, 0]]),
        ("10 11", {"dimension": 2}, [[1, 0], [1, 1]]),
        ("10 11", {}, [[10], [11]]),
        ("10000000 25000000", {}, [[1e7], [2.5e7]]),
        ("11110000", {"dimension": 1}, [[11110000]]),
    ],
)
def test_a_column_tells_bits_from_numbers(read, cells, options, vectors):
    events = read("\n".join(["x", *cells.split()]), vector="x", **options)
    assert list(map(vector, events)) == vectors


LINKED = {"type": "record", "name": "L", "fields": [{"name": "next", "type": ["null", "L"]}]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (written(FRAME.to_pickle), "a pickle"),
        (npz(ids=np.array(["a"], object), X=X), "f/ids.npy: the array holds objects, as a pickle"),
        (npz(a=X, b=X), "name the array of vectors"),
        (npz(id=[1, 2], vector=X), "one row an item, but are: 'id (2,)', 'vector (3, 3)'"),
        (written(sparse.save_npz, sparse.csc_array(X)), "save its .tocsr()"),
        (FRAME.assign(ts=pd.Period("2026-01")).to_parquet(), "'ts' holds counts of periods"),
        (avro({"vector": "string", "l": LINKED}, []), "the type L holds itself"),
        (avro({"vector": {"type": "array", "items": "null"}}, []), "array of nothing"),
        (avro({"vector": "string"}, [{"vector": "1"}])[:-3], "cut short"),
        (
            arrow({"vector": ["ab", "c"]}).replace(
                struct.pack("<2i", 2, 3), struct.pack("<2i", 9, 3)
            ),
            "unreadable Arrow",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_gets_its_cause(read, content, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        read(content)


@pytest.mark.parametrize(
    ("module", "extra", "content"),
    [("openpyxl", "excel", workbook(a=[])), ("fastavro", "avro", avro({"id": "int"}, []))],
    ids=["excel", "avro"],
)
def test_a_missing_extra_is_named(read, monkeypatch, module, extra, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"needs the `{extra}` extra"):
        read(content)
