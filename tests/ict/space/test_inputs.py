import time
import warnings
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import ict
from ict.space.inputs import as_ids, as_numbers, as_points
from ict.space.metrics import METRICS

ROWS = [[0, 1], [1, 1], [1, 0]]
MASKED = np.ma.array(ROWS, mask=[[0, 0], [0, 1], [0, 0]])
FRAME = pd.DataFrame(ROWS, columns=["x", "y"], index=[7, 8, 9])
MIDNIGHT = datetime(2026, 1, 1, tzinfo=UTC)
SECONDS = 1767225600

VECTORS = {
    "frame": lambda: FRAME,
    "nullable frame": lambda: FRAME.astype({"x": "Int64", "y": "boolean"}),
    "frame of embeddings": lambda: pd.DataFrame({"id": [5, 6, 7], "Embedding": ROWS}),
    "frame of one column": lambda: pd.DataFrame({"e": list(np.array(ROWS))}),
    "series": lambda: pd.Series(ROWS, index=[2, 1, 0]),
    "arrow table": lambda: pa.table({"x": [0, 1, 1], "y": [1.0, 1, 0]}),
    "arrow lists": lambda: pa.chunked_array([ROWS[:1], ROWS[1:]]),
    "sparse matrix": lambda: sparse.csr_matrix(ROWS),
    "sparse keys": lambda: sparse.dok_array(np.array(ROWS)),
    "sparse rows": lambda: list(sparse.csr_matrix(ROWS)),
    "nothing masked": lambda: np.ma.array(ROWS),
    "booleans": lambda: np.array(ROWS, bool),
    "exact numbers": lambda: [[Decimal(x), Fraction(y)] for x, y in ROWS],
    "iterators": lambda: (iter(row) for row in ROWS),
    "values of a dict": lambda: dict(enumerate(ROWS)).values(),
    "structured": lambda: FRAME.to_records(index=False),
}


@pytest.mark.parametrize("kind", VECTORS)
def test_vectors(kind):
    assert as_points(METRICS["euclidean"], VECTORS[kind]()).tolist() == ROWS


@pytest.mark.parametrize(
    ("vectors", "cause"),
    [
        (MASKED, "row 1: the vector has a masked value"),
        (list(MASKED), "row 1: .* a missing or masked value"),
        (pd.DataFrame({"x": [1, None], "y": [1, 2]}, dtype="Int64"), "row 1: .*(NaN|<NA>)"),
        (FRAME.assign(title="a"), "the column 'title' holds no numbers"),
        (FRAME.assign(at=np.datetime64("2026-01-01")), "the column 'at' holds no numbers"),
        (pa.array([[1, 2], None]), "row 1: the vector is not a list"),
        ([b"ab", b"cd"], "row 0: the vector is not a list"),
        ([{0: 0.5, 3: 1}], "row 0: the vector is not a list"),
        ([[1, 2], [1j, 2]], "row 1: .* holds 1j"),
        ([[1, 10**400]], "row 0: the vector holds infinity"),
        (np.ones((2, 2), "m8[ns]"), "row 0: the vector is not a list"),
        (sparse.coo_array((10**9, 10**9)), "do not make a dense array"),
        ([1, 2], r"shape \(n, d\)"),
        ({"a": [1, 2]}, r"shape \(n, d\)"),
        (None, r"shape \(n, d\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_holds_no_vectors(vectors, cause):
    with pytest.raises(ValueError, match=cause):
        ict.select(vectors, 2)


def test_a_column_of_ids_among_coordinates_gets_a_warning():
    with pytest.warns(UserWarning, match="`id` counts as a coordinate"):
        ict.select(FRAME.assign(id=[1, 2, 3]), 2)


@pytest.mark.parametrize(
    "ids",
    [FRAME.index, pd.Series([7.0, 8, 9]), pa.array([7, 8, 9]), map(Decimal, "789"), range(7, 10)],
    ids=lambda ids: type(ids).__name__,
)
def test_ids(ids):
    assert repr(as_ids(ids)) == "[7, 8, 9]"


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        (FRAME, "one column"),
        (np.array(5), "one column"),
        (pd.Series([1, None]), "row 1: an id must be"),
        (np.ma.array([1, 2], mask=[0, 1]), "row 1: an id must be"),
        (np.array([1], "M8[ns]"), "row 0: an id must be"),
        *(([1, id], "row 1: an id must be") for id in (True, 1.5, 2.0**53, Decimal("NaN"))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_holds_no_ids(ids, cause):
    with pytest.raises(ValueError, match=cause):
        as_ids(ids)


@pytest.fixture
def in_tokyo(monkeypatch):
    monkeypatch.setenv("TZ", "JST-9")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    "times",
    [
        *(np.array(["2026"], f"M8[{unit}]") for unit in ("Y", "D", "s", "ns")),
        *([SECONDS * per_second] for per_second in (1, 10**3, 10**6, 10**9)),
        *([MIDNIGHT], [date(2026, 1, 1)], ["2026-01-01"], ["2026-01-01T01:00+01:00"]),
        *([Decimal(SECONDS * 1000)], [timedelta(seconds=SECONDS)], np.array([20454], "m8[D]")),
        *(pd.Series([MIDNIGHT]).dt.tz_convert("Asia/Tokyo"), [pd.Timestamp("2026-01-01")]),
        *(pa.array([MIDNIGHT]), [datetime(2026, 1, 1, 9)]),
    ],
    ids=lambda times: type(times).__name__,
)
def test_times(in_tokyo, times):
    assert as_numbers("time", times, 1).tolist() == [SECONDS]


def test_a_large_score_has_no_unit():
    assert as_numbers("score", iter([1e15, Decimal("0.5")]), 2).tolist() == [1e15, 0.5]


@pytest.mark.parametrize(
    "times",
    [
        *([1, bad] for bad in (None, np.nan, pd.NaT, "20260101", "01/02/2026", 1j, 10**400)),
        np.array(["2026", "NaT"], "M8[s]"),
        np.ma.array([1, 2], mask=[0, 1]),
    ],
    ids=lambda times: type(times[1]).__name__,
)
def test_what_is_no_time(times):
    with pytest.raises(ValueError, match="row 1: the time"):
        as_numbers("time", times, 2)


def test_local_and_utc_times_in_one_pool_get_one_warning(in_tokyo):
    local, utc = datetime(2026, 1, 1), np.datetime64("2026-01-01")
    with pytest.warns(UserWarning, match="no zone, which are local time"):
        assert as_numbers("time", [local, utc], 2).tolist() == [SECONDS - 9 * 3600, SECONDS]
    pool = ict.Diversifier(window="1d")
    with warnings.catch_warnings(record=True, action="always") as caught:
        pool.add([1, 2], ROWS[:2], times=[utc, MIDNIGHT])
        assert not caught
        pool.advance(local)
        pool.advance(local)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
def test_a_pool_takes_iterators_and_gives_uuids_back(metric):
    ids, pool = [UUID(int=n) for n in range(3)], ict.Diversifier(3, metric)
    pool.add(iter(ids[:2]), iter(ROWS[:2]))
    pool.add(ids[2:], sparse.csr_array(ROWS[2:]))
    pool.remove(ids[:1])
    assert sorted(pool.select().ids) == ids[1:]
    with pytest.raises(ValueError, match="row 0: the vector has dimension 3"):
        pool.add(["a"], [[1, 2, 3]])
