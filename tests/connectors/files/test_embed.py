"""Text embedding with the real default model, which is downloaded on first use."""

import shutil
import sys
from pathlib import Path

import huggingface_hub
import numpy as np
import onnxruntime
import pytest
from huggingface_hub import try_to_load_from_cache

from connectors.messages.event import InputError
from connectors.text import DEFAULT_MODEL
from tests.connectors.forms import change, dump
from tests.connectors.reading import data, vector

TEXTS = [
    "The central bank raises interest rates, citing inflation",
    "Striker scores twice",
    "Borrowing gets dearer as the Fed hikes rates",
    "Late goal wins the football match",
]
TABLE = "headline\n" + "\n".join(TEXTS)


def matrix(events):
    return np.array([vector(event) for event in events])


def test_texts_on_one_subject_lie_closest(read):
    events = read(TABLE, text="Headline")
    vectors = matrix(events)
    assert vectors.shape == (4, 384)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, abs=1e-5)
    assert (vectors @ vectors.T - np.eye(4)).argmax(axis=1).tolist() == [2, 3, 0, 1]
    assert [data(event) for event in events] == [{"headline": text} for text in TEXTS]


def test_a_vector_does_not_depend_on_the_rows_around_it(read):
    alone = matrix(read(f"headline\n{TEXTS[1]}", text="headline"))
    rows = ["headline", "word " * 5000, *["a"] * 14, TEXTS[1], *["b"] * 250, TEXTS[1]]
    among = matrix(read("\n".join(rows), text="headline"))
    assert np.abs(among[[15, -1]] - alone).max() < 1e-5


def test_only_adds_need_a_text(read):
    messages = [
        {"id": 1, "body": "hello", "data": {"url": "u"}},
        {"id": 2, "body": " "},
        {"id": 3},
        change("u", None, {"id": 1, "body": "__debezium_unavailable_value"}),
        {"op": "remove", "id": 1},
    ]
    add, blank, absent, update, remove = read(b"\n".join(map(dump, messages)), text="body")
    assert (len(vector(add)), data(add)) == (384, {"url": "u", "body": "hello"})
    assert (str(blank), str(absent)) == ("body is ' '; expected text to embed", "no body to embed")
    assert (update.op, remove.op) == ("update", "remove")


def test_a_model_in_a_folder(read, tmp_path):
    events = read(TABLE, text="headline")
    folder = Path(try_to_load_from_cache(DEFAULT_MODEL, "tokenizer.json")).parent
    assert read(TABLE, text="headline", model=str(folder)) == events
    with pytest.raises(InputError, match=r"cannot be loaded.*holds tokenizer\.json"):
        read(TABLE, text="headline", model=str(tmp_path))


def test_a_model_with_its_weights_in_a_second_file(read, tmp_path, monkeypatch):
    events = read(TABLE, text="headline")
    hub, snapshot = tmp_path / "hub", tmp_path / "cache/snapshots/main"
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.optimized_model_filepath = str(hub / "model.onnx")
    setting = "session.optimized_model_external_initializers_file_name"
    options.add_session_config_entry(setting, "model.onnx_data")
    for folder in (hub, snapshot / "onnx", tmp_path / "cache/blobs"):
        folder.mkdir(parents=True)
    onnxruntime.InferenceSession(try_to_load_from_cache(DEFAULT_MODEL, "onnx/model.onnx"), options)
    shutil.copy(try_to_load_from_cache(DEFAULT_MODEL, "tokenizer.json"), hub)

    def download(model, name):  # into a link to a blob, as the real one does
        blob = (hub / Path(name).name).rename(tmp_path / "cache/blobs" / name.encode().hex())
        (snapshot / name).symlink_to(blob)
        return snapshot / name

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    split = read(TABLE, text="headline", model="someone/large")
    assert (snapshot / "onnx/model.onnx_data").stat().st_size > 10**7
    assert matrix(split) == pytest.approx(matrix(events), abs=1e-5)


def test_a_mistyped_column_is_reported_before_the_missing_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="did you mean 'headline'"):
        read(TABLE, text="headlines")
    with pytest.raises(InputError, match="needs the `text` extra"):
        read(TABLE, text="headline")
