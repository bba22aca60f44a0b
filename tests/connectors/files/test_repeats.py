"""Notices that rows make fewer items than their author thinks."""

import json

import pytest

from connectors.files import read_events
from connectors.messages.event import Fields
from tests.connectors.files.writers import parquet, workbook

SAVE = {
    "csv": lambda ids: "id;x\n" + "".join(f"{id};1\n" for id in ids),
    "json": lambda ids: json.dumps([{"id": id, "x": 1} for id in ids]),
    "parquet": lambda ids: parquet({"id": ids, "x": [1] * len(ids)}),
    "excel": lambda ids: workbook(a=[["id", "x"], *([id, 1] for id in ids)]),
}


@pytest.mark.parametrize("form", SAVE)
@pytest.mark.parametrize(
    "ids",
    [
        *(["7", "1.23457E+18"], ["1,23457E+18"], ["1.2345678901234568e+18"]),
        [f"123456789012{n}0000" for n in (345, 346, 347)],
    ],
    ids=lambda ids: ids[-1],
)
def test_ids_that_have_lost_digits(read, caplog, form, ids):
    assert [event.id for event in read(SAVE[form](ids), vector="x")] == ids
    assert "last digits are lost" in caplog.text


@pytest.mark.parametrize("form", SAVE)
def test_a_table_whose_rows_mostly_replace_others(read, caplog, form):
    read(SAVE[form](["a", "b", "a", "a", "b"]), vector="x")
    assert "60% of the rows replace an earlier one with the same id, such as 'a'" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        SAVE["csv"](["1e3", "4e12", "12e+18x", *(1234567890123450000 + n for n in range(3))]),
        SAVE["csv"](["a", "b", "c", "a"]),
        "op,id,x\n" + "add,a,1\n" * 5 + "remove,a\n",
        '{"id": 1, "x": 1}\n' * 5,
        "op,id,x,pool\nadd,a,1,p\nremove,a\nadd,a,1,q\n",
        "id,x,pool\n" + "".join(f"{n},1,p\n" for n in range(20)) + "0,1,q\n",
    ],
    ids=["whole ids", "one repeat", "log as CSV", "log", "removed first", "one move"],
)
def test_ordinary_repeats_get_no_notice(read, caplog, content):
    read(content, vector="x")
    assert not caplog.text


def test_items_that_move_between_pools_name_the_id_that_keeps_them(read, caplog):
    rows = [{"id": n, "x": n, "user": user} for user in ("ann", "bob") for n in range(12_000)]
    content = "\n".join(map(json.dumps, rows))
    read(content, vector="x", pool="user")
    assert "f:12001: " in caplog.text and "pass --id-field user,id" in caplog.text
    caplog.clear()
    assert len({e.id for e in read(content, vector="x", pool="user", id="user,id")}) == len(rows)
    assert not caplog.text


def test_ids_are_followed_from_file_to_file(tmp_path, caplog):
    for user in "ann", "bob":
        (tmp_path / f"user={user}").mkdir()
        (tmp_path / f"user={user}/part.csv").write_text("sku,vector\na,1\nb,2\n")
    list(read_events(str(tmp_path), Fields(id="sku", pool="user")))
    assert "2 of 4 adds moved an item" in caplog.text and "--id-field user,sku" in caplog.text
