"""A model's own pooling, length and prefix, against the bare model on one text at a time."""

import shutil

import huggingface_hub
import numpy as np
import onnxruntime
import pytest
from tokenizers import Tokenizer

from connectors.messages.event import InputError
from connectors.text import DEFAULT_MODEL, Embedder
from connectors.text.model_files import files_of
from connectors.text.recipe import Recipe, recipe_of
from tests.connectors.text.models import MODULES, model_folder

TEXTS = ["The central bank raises interest rates again, citing inflation", "Striker scores"]
POOLING = "1_Pooling/config.json"
ENCODER = "sentence_bert_config.json"
PROMPTS = "config_sentence_transformers.json"
CLS = {"modules.json": MODULES, POOLING: {"pooling_mode_cls_token": True}}
TOPIC = {"prompts": {"a": "topic: "}, "default_prompt_name": "a"}


@pytest.fixture(scope="module")
def token_vectors():
    files = files_of(DEFAULT_MODEL)
    session = onnxruntime.InferenceSession(str(files.graph()))
    tokenizer = Tokenizer.from_file(str(files.find("tokenizer.json")))
    tokenizer.no_padding()

    def run(text):
        ids = np.array([tokenizer.encode(text).ids])
        inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        return session.run(None, inputs)[0][0]

    return run


def mean(rows):
    return rows.mean(axis=0)


def first(rows):
    return rows[0]


def assert_embeds(model, token_vectors, pool, reword=str):
    expected = np.array([pool(token_vectors(reword(text))) for text in TEXTS])
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    assert Embedder(model, threads=1).embed(TEXTS) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "pool", "reword"),
    [
        ({}, mean, str),
        (CLS, first, str),
        ({POOLING: {"pooling_mode": "lasttoken"}}, lambda rows: rows[-1], str),
        (
            {POOLING: {"pooling_mode": "weightedmean"}},
            lambda rows: sum(position * row for position, row in enumerate(rows, 1)),
            str,
        ),
        (
            {POOLING: {"pooling_mode": ["max", "mean_sqrt_len_tokens"]}},
            lambda rows: [*rows.max(axis=0), *mean(rows) * len(rows) ** 0.5],
            str,
        ),
        ({ENCODER: {"max_seq_length": 5}}, mean, lambda text: " ".join(text.split()[:3])),
        ({PROMPTS: TOPIC}, mean, "topic: {}".format),
        (
            {PROMPTS: TOPIC, POOLING: {"include_prompt": False}},
            lambda rows: mean(rows[3:]),
            "topic: {}".format,
        ),
    ],
)
def test_a_model_is_used_as_it_says(tmp_path, token_vectors, settings, pool, reword):
    assert_embeds(model_folder(tmp_path, settings), token_vectors, pool, reword)


@pytest.mark.parametrize(
    ("settings", "recipe"),
    [
        ({PROMPTS: {"prompts": {"query": "Find: "}}}, Recipe()),
        ({PROMPTS: {"prompts": {"query": "q: ", "document": "d: "}}}, Recipe(prefix="d: ")),
        ({PROMPTS: {"prompts": {"document": "d: ", "Clustering": "c: "}}}, Recipe(prefix="c: ")),
        ({"tokenizer_config.json": {"model_max_length": 512}}, Recipe()),
        ({"config.json": {"max_position_embeddings": 128}}, Recipe(max_tokens=128)),
        (
            {
                "modules.json": MODULES,
                "tokenizer_config.json": {"model_max_length": 1e30},
                "config.json": {"max_position_embeddings": 512},
            },
            Recipe(max_tokens=512),
        ),
    ],
)
def test_what_a_model_leaves_open(tmp_path, settings, recipe):
    assert recipe_of(files_of(model_folder(tmp_path, settings, weights=False))) == recipe


def test_the_recipes_of_real_models():
    assert recipe_of(files_of(DEFAULT_MODEL)) == Recipe()
    assert recipe_of(files_of("intfloat/e5-small-v2")) == Recipe(max_tokens=512, prefix="query: ")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({POOLING: {"pooling_mode": "median"}}, "'median' is none of"), ({ENCODER: "{"}, ENCODER)],
)
def test_settings_that_cannot_be_followed_are_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        Embedder(model_folder(tmp_path, settings))


def test_a_layer_that_the_graph_lacks_gets_a_notice(tmp_path, caplog):
    dense = {"path": "2_Dense", "type": "sentence_transformers.models.Dense"}
    Embedder(model_folder(tmp_path, {"modules.json": [*MODULES, dense]}))
    assert "lacks its last layers: Dense" in caplog.text


class Hub:
    """Serves the folders under `root`. It refuses a missing file without saying why."""

    def __init__(self, root):
        self.root = root
        self.unreachable = set()  # file names

    def download(self, model, name, revision):
        path = self.root / model / name
        if name in self.unreachable or not path.exists():
            raise OSError("no answer")
        link = self.root / "snapshots" / model / name  # as in the real cache
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.exists():
            link.symlink_to(path)
        return link

    def listing(self, model, revision):
        folder = self.root / model
        return [str(path.relative_to(folder)) for path in folder.rglob("*")]


@pytest.fixture
def hub(tmp_path, monkeypatch, token_vectors):
    hub = Hub(tmp_path)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", hub.download)
    monkeypatch.setattr(huggingface_hub, "list_repo_files", hub.listing)
    return hub


def test_a_copy_on_the_hub_follows_its_original(hub, token_vectors, caplog):
    model_folder(hub.root / "maker/model", CLS, weights=False)
    model_folder(hub.root / "copier/model", {"README.md": "---\nbase_model: maker/model\n---"})
    assert_embeds("copier/model", token_vectors, first)
    assert not caplog.text
    hub.unreachable = {POOLING}
    assert_embeds("copier/model", token_vectors, mean)
    assert "cannot be looked up (no answer)" in caplog.text


def test_a_model_with_its_weights_in_a_second_file(hub, token_vectors):
    default = files_of(DEFAULT_MODEL)
    folder = hub.root / "someone/large"
    model_folder(folder, weights=False)
    shutil.copy(default.find("tokenizer.json"), folder)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.optimized_model_filepath = str(folder / "onnx/model.onnx")
    setting = "session.optimized_model_external_initializers_file_name"
    options.add_session_config_entry(setting, "model.onnx_data")
    onnxruntime.InferenceSession(str(default.graph()), options)
    assert_embeds("someone/large", token_vectors, mean)
    assert (hub.root / "snapshots/someone/large/onnx/model.onnx_data").stat().st_size > 10**7
