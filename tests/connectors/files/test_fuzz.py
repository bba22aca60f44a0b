"""Seeded fuzzing: any file gives events or named errors."""

import gzip
import random

import numpy as np
import pytest

from connectors.messages.event import InputError
from tests.connectors.files.test_files import FILES
from tests.connectors.files.test_table import SAVED
from tests.connectors.fuzzing import check, damage
from tests.connectors.reading import npy

SAMPLES = {
    **{name: (content, None) for name, content in FILES.items()},
    **{name: (SAVED[name], "x,y") for name in ("tabs", "thousands", "title", "unicode text")},
    "matrix": (npy(np.ones((3, 2))), None),
    "matrix by columns": (npy(np.ones((2, 3)).T), None),
    "gzip": (gzip.compress(FILES["json"], mtime=0), None),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_any_file(read_placed, name):
    rng, (content, names), seen = random.Random(name), SAMPLES[name], set()
    content = content.encode() if isinstance(content, str) else content
    for _ in range(150):
        try:
            for place, result in read_placed(damage(rng, content), vector=names):
                assert place.startswith("f:")
                seen.add(check(result))
        except InputError as error:
            assert str(error).startswith("f:") and str(error).isprintable()
            seen.add("refused")
    assert len(seen) > 1
