"""Compression, archives, folders, several files, and the limits on them."""

import bz2
import gzip
import lzma
import re
import zipfile
from functools import reduce

import numpy as np
import pyarrow as pa
import pytest

from connectors.files import containers, documents, read_events, source
from connectors.files.compression import zstd
from connectors.messages.event import Fields, InputError
from tests.connectors.files.writers import arrow, avro, npz, parquet, tarred, workbook, zipped
from tests.connectors.reading import data, npy, vector

CSV = b"vector\n[1]\n[2]\n"
COLUMNS = {"vector": [[1.0], [2.0]], "note": ["PAR1PAR1", "ARROW1ARROW1"]}
CODECS = {"gzip": gzip.compress, "zstd": zstd.compress, "xz": lzma.compress, "bzip2": bz2.compress}
PACK = CODECS | {
    "zip": lambda content: zipped({"a/": b"", "a/b": content, "__MACOSX/._b": b"\0"}),
    "tar": lambda content: tarred({"./b": content}),
    "tar.xz of gzip": lambda content: lzma.compress(tarred({"b": gzip.compress(content)})),
}


def items(events):
    return [(event.id, *vector(event)) for event in events]


def events_in(*paths, **names):
    return [event for _, event in read_events(list(map(str, paths)), Fields(**names))]


@pytest.mark.parametrize(
    "content",
    [CSV, parquet(COLUMNS), npz(X=[[1], [2]]), workbook(a=[["vector"], [1], [2]])],
    ids=["csv", "parquet", "npz", "excel"],
)
@pytest.mark.parametrize("pack", PACK)
def test_a_packed_file(read, pack, content):
    events = read(PACK[pack](content), vector="vector" if b"xl/" in content else None)
    assert items(events) == [("0", 1), ("1", 2)]


@pytest.mark.parametrize("codec", CODECS)
def test_much_more_comes_out_than_one_read_takes(read, codec):
    matrix = np.arange(60_000).reshape(3, -1)[:, :16_384] // 7
    assert list(map(vector, read(CODECS[codec](npy(matrix))))) == matrix.tolist()


@pytest.mark.parametrize(
    "content",
    [
        parquet(COLUMNS, compression=None),
        arrow(COLUMNS),
        arrow(COLUMNS, pa.ipc.new_stream),
        *(compress(CSV) + bytes(4) for compress in CODECS.values()),
    ],
    ids=["parquet", "arrow", "arrow stream", *CODECS],
)
def test_joined_files_are_all_read(read, content):
    assert items(read(content * 2)) == [("0", 1), ("1", 2), ("2", 1), ("3", 2)]


@pytest.mark.parametrize("kind", ["folder", "zip", "tar"])
@pytest.mark.parametrize("part", [CSV, parquet(COLUMNS), b'{"vector": [1]}\n{"vector": [2]}'])
def test_parts_as_spark_writes_them(tmp_path, caplog, kind, part):
    files = {"shop=a%2Fb/day=1/part-2": part, "shop=__HIVE_DEFAULT_PARTITION__/day=2/part-10": part}
    files = dict(sorted(files.items())) | {"_SUCCESS": b"", "._SUCCESS.crc": b"crc\0"}
    files |= {"_temporary/0/part-3": part, "README.md": b"Hello"}
    for name, content in files.items():
        (tmp_path / "folder" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "folder" / name).write_bytes(content)
    (tmp_path / "zip").write_bytes(zipped(files))
    (tmp_path / "tar").write_bytes(tarred(files))
    found = [(e.id, e.pool, data(e)["day"]) for e in events_in(tmp_path / kind, pool="shop")]
    assert found == [
        ("0", "default", "2"),
        ("1", "default", "2"),
        ("2", "a/b", "1"),
        ("3", "a/b", "1"),
    ]
    assert caplog.text.count("is left out") == 2


def test_parts_come_in_the_order_of_their_numbers(read_placed):
    rows = read_placed(zipped({"p10": CSV, "p9\x1b": CSV}))
    assert [place for place, _ in rows[::2]] == [r"f/p9\x1b:2", "f/p10:2"]


def test_several_files(tmp_path, caplog):
    (tmp_path / "a").write_text('{"id": "x", "vector": [1]}')
    (tmp_path / "b").write_text("vector,mag\n[2],5")
    events = events_in(tmp_path / "a", tmp_path / "b", score="mag")
    assert (items(events), events[1].score) == ([("x", 1), ("1", 2)], 5)
    assert "only some of the files have ids" in caplog.text
    with pytest.raises(InputError, match="absent: No such file"):
        next(read_events([str(tmp_path / "a"), "absent"], Fields()))


TAR = tarred({"a": CSV, "b": CSV})


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        *((pack(CSV)[:-3], f"the {name} data is damaged") for name, pack in CODECS.items()),
        *((pack(CSV) + b"more of something else", "is damaged") for pack in CODECS.values()),
        (zipped({"a": CSV}) * 2, "several zip files are joined"),
        (zipped({"a": CSV}, zipfile.ZIP_BZIP2), "not deflate"),
        (zipped({"a": CSV}, zipfile.ZIP_STORED).replace(b"[1]", b"[3]"), "Bad CRC"),
        (zipped({"a": CSV, "_delta_log/0.json": b""}), "may hold deleted rows"),
        *((tar, "tar is damaged, cut short or joined") for tar in (TAR * 2, TAR[:1024])),
        (TAR[:1030] + b"?" + TAR[1031:], "tar is damaged"),
        (reduce(lambda inner, _: zipped({"a": inner}), range(5), CSV), "packed over 4 times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_part_is_lost_in_silence(read, content, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        read(content)


RUN = 4 << 20
COPIES = pa.DictionaryArray.from_arrays([0] * 40, ["a" * 100_000])
BOMBS = {
    **{name: lambda pack=pack: pack(b"\n" * RUN) for name, pack in PACK.items() if name != "tar"},
    "npz": lambda: npz(X=np.zeros((RUN // 800, 100))),
    "avro": lambda: avro({"vector": "bytes"}, [{"vector": bytes(RUN)}], codec="xz"),
    "parquet text": lambda: parquet({"vector": ["a" * RUN]}, compression="zstd"),
    "parquet runs": lambda: parquet({"vector": pa.repeat(1, RUN)}, max_rows_per_page=RUN),
    "arrow": lambda: arrow({"vector": ["a" * RUN]}, compression="zstd"),
    "parquet copies": lambda: parquet({"vector": COPIES}, compression="zstd", store_schema=False),
    "arrow copies": lambda: arrow({"vector": COPIES}, compression="zstd"),
    "arrow nulls": lambda: arrow({"vector": pa.nulls(RUN)}, pa.ipc.new_stream),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_what_expands_enormously_is_refused_before_its_first_row(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(source, "ANY_RATIO_BYTES", RUN // 4)
    (tmp_path / "f").write_bytes(BOMBS[kind]())
    with pytest.raises(InputError, match="expands over 500 times"):
        next(read_events(str(tmp_path / "f"), Fields()))


def test_other_limits(read, monkeypatch):
    monkeypatch.setattr(containers, "MAX_MEMBERS", 1)
    monkeypatch.setattr(documents, "MAX_OBJECT_BYTES", 10)
    for content in (TAR, zipped({"a": CSV, "b": CSV})):
        with pytest.raises(InputError, match="holds over 1 files"):
            read(content)
    with pytest.raises(InputError, match="a part expands over 200 times"):
        read(zipped({"xl/workbook.xml": b"<c/>" * 300_000}))
    with pytest.raises(InputError, match="a row holds over 900000 values"):
        read(parquet({"vector": pa.ListArray.from_arrays([0, 10**6], np.zeros(10**6))}))
    with pytest.raises(InputError, match="one JSON object has over"):
        read('{"vector": {"0": [1]}}')
