"""A pool that shrinks to one stray and fills again must not remember its dead items."""

import itertools

import numpy as np
import pytest

from stream.core.pipeline import Pipeline
from tests.stream.events import add, options, remove


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_pool_that_fills_again_measures_its_own_items(seed, dimension):
    random, pipeline = np.random.default_rng(seed), Pipeline(options(3))
    pipeline.apply([add(f"old{at}", 100 * random.random(2)) for at in range(8)])
    pipeline.refresh()
    live = {"stray": random.random(3)}
    pipeline.apply([add("stray", live["stray"]), *(remove(f"old{at}") for at in range(8))])
    assert list(pipeline.refresh()[0].items) == ["stray"]
    live |= {f"new{at}": random.random(dimension) for at in range(7)}
    pipeline.apply([add(id, vector) for id, vector in live.items() if id != "stray"])
    (note,) = pipeline.refresh()
    pairs = itertools.combinations([live[id] for id in note.items], 2)
    assert note.diversity == pytest.approx(min(np.linalg.norm(a - b) for a, b in pairs))
