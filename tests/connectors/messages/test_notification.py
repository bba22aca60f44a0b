import json

import msgpack
import pytest

from connectors.messages.notification import Notification, decode, encode
from ict.engine import Member


def note(**data):
    items = [Member(id, msgpack.packb(value)) for id, value in data.items()]
    return Notification(
        "default", 42, 1767605400, "selection", items, ["a"], ["q"], 0.81, 1.9, -1, 5000
    )


@pytest.mark.parametrize("form", ["json", "msgpack"])
def test_the_contract(form):
    assert decode(encode(note(a={"title": "é"}), form)) == {
        "v": 1, "pool": "default", "seq": 42, "ts": "2026-01-05T09:30:00.000Z",
        "reason": "selection", "items": [{"id": "a", "data": {"title": "é"}}], "added": ["a"],
        "removed": ["q"], "diversity": 0.81, "upper_bound": 1.9, "level": -1, "pool_size": 5000,
    }  # fmt: skip


def test_data_that_json_cannot_hold_becomes_text():
    data = {1: b"\xff", b"k": [msgpack.Timestamp(0), msgpack.ExtType(5, b"a"), float("nan")]}
    assert json.loads(encode(note(a=data)))["items"][0]["data"] == {
        "1": "/w==",
        "aw==": ["1970-01-01T00:00:00.000Z", [5, "YQ=="], None],
    }


@pytest.mark.parametrize("form", ["json", "msgpack"])
def test_above_the_limit_the_largest_data_is_left_out_and_marked(form):
    raw = encode(note(a="x" * 900, b="y" * 500, c="z"), form, limit=1000)
    assert len(raw) <= 1000
    assert decode(raw)["items"] == [
        {"id": "a", "data": None, "data_omitted": True},
        {"id": "b", "data": "y" * 500},
        {"id": "c", "data": "z"},
    ]


@pytest.mark.parametrize("raw", [b"", b"\x81", b"[1]", b'{"v": 1}'])
def test_anything_else_is_no_notification(raw):
    with pytest.raises(ValueError, match="it "):
        decode(raw)
