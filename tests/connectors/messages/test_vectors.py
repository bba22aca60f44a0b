import base64
import pickle

import numpy as np
import pytest

from connectors.messages.event import BadEvent, Event
from connectors.messages.vectors import to_vector, width_notice

ARRAY = np.arange(40, dtype=np.float32) / 8 - 2
EMBEDDINGS = np.random.default_rng(0).normal(size=(16, 384)) / 20


def numbers(text, dimension=None):
    raw, width = to_vector(text, dimension)
    return np.frombuffer(raw, f"<f{width}").tolist()


@pytest.mark.parametrize(
    "text",
    [
        *(str(ARRAY), repr(ARRAY), str(ARRAY[None]), str(list(ARRAY))),
        f"tensor({ARRAY.tolist()}, device='cuda:0')",
    ],
    ids=range(5),
)
def test_printed_arrays(text):
    assert numbers(text) == ARRAY.tolist()


def test_bits():
    assert numbers("[ True False]") == numbers("10", 2) == [1, 0]
    assert (numbers("10"), numbers("10000001")) == ([10], [1, 0, 0, 0, 0, 0, 0, 1])


@pytest.mark.parametrize("show", [str, repr])
def test_a_shortened_array_gets_its_cause(show):
    with pytest.raises(BadEvent, match=r"shortened when it was printed.*\.tolist\(\)"):
        to_vector(show(np.arange(2000.0)))


@pytest.mark.parametrize(
    ("encode", "expected"),
    [
        (lambda row: row.astype("<f4").tobytes(), None),
        (lambda row: (row > 0).astype("<f4").tobytes(), None),
        (lambda row: np.exp(200 * (row - row.max())).astype("<f4").tobytes(), None),
        (lambda row: row.tobytes(), "float64; if they are, pass --dimension 384"),
        (lambda row: row.astype("<f2").tobytes(), "float16, for which pass --dimension 384"),
        (lambda row: row.astype(">f4").tobytes(), "big-endian"),
        (lambda row: (row * 500).astype("i1").tobytes(), "implausible"),
        (lambda row: (row * 500).astype("<i4").tobytes(), "implausible"),
        (lambda row: base64.b64decode("internationalize"), "implausible"),
        (lambda row: pickle.dumps(row, 4)[:400], "a pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bytes_that_make_an_implausible_vector_get_a_notice(encode, expected):
    notice = width_notice([Event("add", "a", encode(row)) for row in EMBEDDINGS])
    assert expected in notice if expected else notice is None


@pytest.mark.parametrize(
    "value",
    [
        "{1:0.5,3:-2}/4",
        {"dimensions": 4, "vector": [[3, -2.0], [1, 0.5]]},
        {"dimensions": 4, "vector": [{"key": 1, "value": 0.5}, {"key": 3, "value": -2.0}]},
        {"dimensions": 4, "vector": {"1": 0.5, "3": -2}},
    ],
    ids=["text", "json", "avro", "map"],
)
def test_a_sparsevec_counts_from_one(value):
    assert numbers(value) == [0.5, 0, -2, 0]
    assert numbers("{}/2") == [0, 0]


@pytest.mark.parametrize(
    "value",
    ["{0:1}/2", "{3:1}/2", "{1:1,1:2}/2", "{1}/2", "{1:x}/2", "{1:1}/9999999999"]
    + [{"dimensions": 2, "vector": odd} for odd in ([1, 2], None, [[1.5, 1]], [[1, None]])],
    ids=str,
)
def test_a_broken_sparsevec_is_refused(value):
    with pytest.raises(BadEvent):
        to_vector(value)
