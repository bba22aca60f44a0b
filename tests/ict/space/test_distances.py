"""Each distance kernel against the plain formula."""

import numpy as np
import pytest

import ict
from tests.ict.reference import chebyshev, user_distance


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "jaccard", chebyshev])
@pytest.mark.parametrize("dimension", [2, 16, 17, 100, 1031])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_distance_of_a_pair(metric, dimension, kind):
    pair = np.random.default_rng(dimension).normal(size=(2, dimension))
    pair = (pair > 0 if metric == "jaccard" else pair).astype(kind)
    pair.flags.writeable = False
    pool = ict.Diversifier(2, metric)
    pool.add(["a", "b"], pair)
    exact = metric != "cosine" and kind is np.float64
    expected = pytest.approx(user_distance(metric, *pair), rel=1e-12 if exact else 1e-5)
    assert pool.select().diversity == expected
    assert ict.select(np.asfortranarray(pair), 2, metric).diversity == expected


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_an_embedding_that_is_no_number_is_refused_by_its_row(metric, value, cause):
    vectors = np.ones((3, 100), np.float32)
    vectors[1, 77] = value
    with pytest.raises(ValueError, match=f"row 1: the vector holds {cause}"):
        ict.select(vectors, 2, metric)


def test_a_unit_vector_does_not_depend_on_the_rest_of_its_batch():
    vectors = np.random.default_rng(0).normal(size=(3, 100)).astype(np.float32)
    alone = ict.select(vectors[:2], 2, "cosine").diversity
    vectors[2] = vectors[0] * np.float32(1e-30)  # which takes the careful path
    assert ict.select(vectors, 2, "cosine", "gmm").diversity == alone
