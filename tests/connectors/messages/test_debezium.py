"""What real Debezium sent for the changes in tests/debezium, which `make debezium` records anew."""

import base64
from decimal import Decimal

import pytest

from benchmarks.harness.processes import ROOT
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Fields
from tests.connectors.forms import change, dump
from tests.connectors.messages.replaying import log, replay
from tests.connectors.reading import vector

CAPTURED = ROOT / "tests/debezium/captured"
LARGE = {
    "body": "b" * 2100,
    "image": base64.b64encode(b"i" * 2100).decode(),
    "tags": ["t" * 2100],
    "counts": [7] * 600,
    "owners": ["d41d8cd9-8f00-b204-e980-0998ecf8427e"] * 130,
    "facts": f'{{"a": "{"f" * 2100}"}}',
    "pairs": f'{{"a":"{"p" * 2100}"}}',
}


def last(name, *options):
    notes, errors = replay(CAPTURED / f"{name}.jsonl", *options)
    return notes["default"], errors


@pytest.mark.parametrize("name", ["products", "products-bare", "products-flat"])
def test_an_update_keeps_the_large_columns_that_it_left_alone(name):
    note, errors = last(name)
    assert (note["items"].keys(), note["diversity"], errors) == ({"1", "3"}, 5, "")
    assert {column: note["items"]["1"][column] for column in [*LARGE, "title"]} == LARGE | {
        "title": "new"
    }


@pytest.mark.parametrize("name", ["products", "products-flat"])
def test_decimals_and_dates_are_what_their_schema_says(name):
    row = last(name, "--score-field", "pk")[0]["items"]["1"]
    assert (row["score"], row["weight"]) == (9.5, Decimal("12345678901234567890.123"))
    assert (row["day"], row["seen"]) == ("2026-01-05", "2026-01-05T09:30:00.123456")
    assert (row["zoned"], row["opens"]) == ("2026-01-05T09:30:00.000000Z", "09:30:00")
    assert last(name, "--time-field", "day")[0]["ts"] == "2026-01-07T00:00:00.000Z"


def test_a_date_without_its_schema_gets_a_notice():
    assert "--time-unit days" in last("products-bare", "--time-field", "day")[1]
    note, errors = last("products-bare", "--time-field", "day", "--time-unit", "days")
    assert (note["ts"], errors) == ("2026-01-07T00:00:00.000Z", "")


def test_an_id_that_is_not_the_key_and_a_vector_that_is_set_to_null():
    note, errors = last("whole", "--id-field", "sku")
    assert (note["items"].keys(), note["diversity"], errors) == ({"2", "7"}, 5, "")


@pytest.mark.parametrize("name", ["products", "products-flat"])
def test_a_delete_that_lacks_the_id_is_refused_and_removes_no_other_item(name):
    note, errors = last(name, "--id-field", "sku")
    assert note["items"].keys() == {"2", "7", "9"}
    assert errors.count("has sku; for deletes, see REPLICA IDENTITY FULL") == 2


def test_a_column_named_id_need_not_be_the_key():
    decode = Decoder(Fields()).decode
    for value in dump(change("d", {"pk": 2, "id": None}, None)), None:
        with pytest.raises(BadEvent, match="neither the message nor its key"):
            decode(value, b'{"pk": 2}')
    assert decode(dump(change("d", {"id": 0}, None)), b'{"id": 0}').id == "0"


def test_a_composite_key_puts_one_article_into_several_pools():
    options = "--id-field", "reader,article", "--pool-field", "reader"
    notes, errors = replay(CAPTURED / "inbox.jsonl", *options)
    assert notes["ann"]["items"] == {"ann,1": {"article": 1}, "ann,2": {"article": 2}}
    assert (notes["bob"]["items"], errors) == ({"bob,1": {"article": 1}}, "")


def test_a_path_reaches_the_source_and_into_a_json_column():
    assert replay(CAPTURED / "whole.jsonl", "--pool-field", "source.table")[0].keys() == {"whole"}
    row = {"id": 1, "facts": '{"model": {"embedding": [1, 2]}}'}
    event = Decoder(Fields(vector=("facts.model.embedding",))).decode(dump(change("c", None, row)))
    assert vector(event) == [1, 2]


@pytest.mark.parametrize("options", [(), ("--id-field", "_id")])
def test_mongodb(options):
    note, errors = last("mongo", *options)
    first = {"title": "new", "id": "not the key", "views": 2**60}
    assert (note["items"], note["diversity"], errors) == ({"a" * 24: first, "7": None}, 5, "")


def test_flattened_with_only_the_op(tmp_path):
    rows = [{"id": id, "vector": [id], "__op": op} for id, op in zip([1, 2, 2], "rcd", strict=True)]
    assert replay(log(tmp_path, *rows))[0]["default"]["items"] == {"1": None}
