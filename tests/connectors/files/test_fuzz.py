"""Seeded fuzzing: any file gives events or named errors. `fuzz.py` searches further."""

import gzip
import io
import lzma
import random
import sys
import zipfile
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

from connectors.files import read_events
from connectors.messages.event import Fields, InputError
from tests.connectors.files.test_exports import FRAME, SAVE
from tests.connectors.files.test_files import FILES, TEXTS
from tests.connectors.files.test_table import SAVED
from tests.connectors.files.writers import arrow, avro, npz, tarred, workbook, written, zipped
from tests.connectors.fuzzing import check, damage
from tests.connectors.reading import npy

OPTIONS = [Fields(), Fields(vector=("x", "y"))]
TABLES = {name: SAVED[name] for name in ("tabs", "thousands", "title", "unicode text")} | {
    "savetxt": "# id x y\n1.0e+00 2 3\n2 4 nan\n",
    "backslashes": 'x,y,t\r\n1,2,"a \\"b\\",\r\n\\\\"\r\n3,4,c\\d\r\n',
    "month first": "x,y,ts,id,pool\n1,2,1/2/26 9:30,1.2E+18,a\n3,4,2/14/26 9 PM EST,1.2E+18,b\n",
    "page": '{"n": 2,\n "a": {"items": [\n{"x": 1, "y": 2},\n{"x": {"z": 3}, "y": 4}]}}',
    "pages": '{"rows": {"a": {"x": 1, "y": 2}, "b": {"x": 3, "y": 4}}}\n' * 3,
    "array of pages": '[{"items": [{"x": 1, "y": 2}]}, {"items": []}]',
    "totals": "id,x,y\na,1,2\nb,3,4\nTotal,4,6\n",
}
FRAMES = ("csv", "columns 0", "index 2", "split 0", "table 0")
TEXT = {
    name: content.encode() if isinstance(content, str) else content
    for name, content in (TEXTS | TABLES | {f"frame {f}": SAVE[f](FRAME) for f in FRAMES}).items()
} | {"bits": b",vector\na,0110\na,1100\n", "numbered columns": b",0,1\n5,1.5,2\n"}
BINARY = {
    **{name: content for name, content in FILES.items() if name not in TEXTS},
    "matrix": npy(np.ones((3, 2))),
    "matrix by columns": npy(np.ones((2, 3)).T),
    "records": npy(np.ones(2, [("vector", "f4", 2), ("ts", "M8[s]"), ("id", "U2")])),
    "npz": npz(ids=[1, 2], X=np.eye(2)),
    "sparse": written(sparse.save_npz, sparse.eye_array(2, format="csr"), compressed=False),
    "gzip": gzip.compress(FILES["json"], mtime=0),
    "xz": lzma.compress(FILES["csv"]),
    "zip": zipped({"pool=a/b": FILES["csv"]}, zipfile.ZIP_STORED),
    "tar": tarred({"a": FILES["csv"]})[:2048],
    "arrow": arrow({"vector": [[1.0]], "took": [timedelta(1)], "note": ["a"]}),
    "arrow stream": arrow(pa.Table.from_pandas(FRAME[1:]), pa.ipc.new_stream),
    "avro": avro({"vector": {"type": "array", "items": "float"}}, [{"vector": [1]}] * 2),
    "excel": workbook(a=[["id", "vector", "score"], [1, "[1]", "1.234,5"]]),
}


def outcomes(content, fields):
    seen = set()
    with patch.object(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(content))):
        try:
            for place, result in read_events("-", fields):
                assert place.startswith("stdin") and place.isprintable()
                seen.add(check(result))
        except InputError as error:
            assert str(error).startswith("stdin") and str(error).isprintable()
            seen.add("refused")
    return seen


@pytest.mark.parametrize("name", TEXT | BINARY)
def test_any_file(name):
    rng, content, fields = random.Random(name), (TEXT | BINARY)[name], OPTIONS[name in TABLES]
    seen = outcomes(content, fields)
    assert "add" in seen
    for _ in range(20 if name == "excel" else 80):
        seen |= outcomes(damage(rng, content), fields)
    assert len(seen) > 1
