"""Seeded fuzzing: any bytes give an event or a named error."""

import math
import random
from collections import Counter

import msgpack
import pytest

from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Fields
from tests.connectors.forms import FORMS, float32, numpy_map
from tests.connectors.fuzzing import check, damage

ODD = [
    *(None, True, 0, -1, 10**11 - 1, 10**11, 10**14, 2**64 - 1, -(2**63), 7.0, -0.5, 1e11, 1e305),
    *(math.nan, math.inf, "", " ", "7", "add", "remove", "Delete", "update", "c", "d", "é" * 300),
    *("x" * 128, "x" * 129, "2026-01-05", "0001-01-01T00:00+23:00", "[1,2]", "[", "²", "1,2,"),
    *(b"", b"abc", b"\xff" * 4, [], [1, 2], [[]], {}, {1: 2}, {"id": 1}, {"nd": 1, "type": "<f4"}),
    *(msgpack.Timestamp(2**62), msgpack.Timestamp(5, 1), msgpack.ExtType(1, b"x")),
    *("__debezium_unavailable_value", numpy_map("<i2", b"1234", [2]), numpy_map([], 1, None)),
]
USUAL = {"op": "add", "id": 1, "vector": float32([1, 2]), "pool": "p", "ts": 5.5, "score": 1}
USUAL["data"] = {"title": "t"}
OTHERS = ["embedding", "ID", "x", "y", "before", "after", "ts_ms", "__deleted", 3, b"id"]


def odd_message(rng):
    message = {
        name: rng.choice(ODD) if rng.random() < 0.2 else value
        for name, value in USUAL.items()
        if rng.random() < (0.9 if name in ("id", "vector") else 0.4)
    }
    while rng.random() < 0.2:
        message[rng.choice(OTHERS)] = rng.choice(ODD)
    return msgpack.packb(message)


def outcome(decode, *message):
    try:
        return decode(*message)
    except BadEvent as error:
        return error


@pytest.mark.parametrize("fields", [Fields(), Fields(vector=("x", "y"), time="ts_ms")])
def test_any_message(fields):
    rng, decode, seen = random.Random(1), Decoder(fields).decode, Counter()
    samples = [message for form in FORMS.values() for message in form]
    for _ in range(5000):
        key, value = rng.choice(samples)
        seen[check(outcome(decode, damage(rng, value or b""), key, 1.0))] += 1
        seen[check(outcome(decode, None, damage(rng, key or b"")))] += 1
        seen[check(outcome(decode, rng.randbytes(rng.randint(0, 12)), key))] += 1
        seen[check(outcome(decode, odd_message(rng), key))] += 1
    assert seen.keys() >= {"add", "remove", "format", "op", "id", "vector", "pool", "score"}


@pytest.mark.parametrize(
    "fields", [Fields(), Fields("sku", ("x", "y"), "t", "shop", "mag"), Fields(score="ts")]
)
def test_the_short_cut_agrees_with_the_general_path(fields):
    rng, fast, general = random.Random(2), Decoder(fields), Decoder(fields)._decode_any
    detours = []
    fast._decode_any = lambda *message: detours.append(1) or general(*message)
    for _ in range(10_000):
        value = odd_message(rng) if rng.random() < 0.8 else damage(rng, odd_message(rng))
        key, time = rng.choice([None, b"k"]), rng.choice([None, 9.5, -1.0, 2e11, 1e15])
        message = value, key, time, (), "topic"
        assert repr(outcome(fast.decode, *message)) == repr(outcome(general, *message)), message
    # Where an option gives one of our names another role, there is no short cut.
    assert len(detours) == 10_000 if fields.score == "ts" else len(detours) < 9000
