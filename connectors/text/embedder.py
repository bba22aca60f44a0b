"""Turns texts into vectors, with a sentence-embedding model in ONNX form."""

import re
from collections.abc import Sequence
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.extras import missing_extra
from connectors.messages.event import InputError

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"

_BATCH = 16
_MAX_TOKENS = 256  # as sentence-transformers cuts the default model's input
_WEIGHTS = re.compile(rb"model\.onnx[_.]data(?:_\d+)?")


class Embedder:
    """Unit vectors: the mean of a text's token vectors. `model` is a folder or a hub name."""

    def __init__(self, model: str) -> None:
        try:
            import huggingface_hub  # noqa: F401
            import onnxruntime
            import tokenizers
        except ImportError:
            raise missing_extra("--text-field", "embedding text", "text") from None
        try:
            weights, vocabulary = _model_files(model)
            self._session = onnxruntime.InferenceSession(
                weights, providers=["CPUExecutionProvider"]
            )
            self._tokenizer = tokenizers.Tokenizer.from_file(vocabulary)
            self._tokenizer.enable_truncation(_MAX_TOKENS)
            padding = self._tokenizer.padding or {}
            self._tokenizer.enable_padding(pad_id=padding.get("pad_id", 0))
            trial = self._run(["a trial"])  # a model of another kind fails here, by name
            self.dimension: int = trial.shape[1]
        except Exception as error:  # the three libraries' errors share no narrower class
            reason = str(error).strip().partition("\n")[0]
            raise InputError(
                f"model {model}: cannot be loaded ({reason}); name a Hugging Face model or a "
                "folder that holds tokenizer.json, and model.onnx or onnx/model.onnx"
            ) from None

    def embed(self, texts: Sequence[str]) -> NDArray[np.float32]:
        """A row for each text."""
        vectors = np.empty((len(texts), self.dimension), "<f4")
        order = sorted(range(len(texts)), key=lambda index: len(texts[index]))
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            vectors[batch] = self._run([texts[index] for index in batch])
        return vectors

    def _run(self, texts: list[str]) -> Any:
        encoded = self._tokenizer.encode_batch(texts)
        mask = np.array([text.attention_mask for text in encoded], np.int64)
        inputs = {
            "input_ids": np.array([text.ids for text in encoded], np.int64),
            "attention_mask": mask,
            "token_type_ids": np.zeros_like(mask),
        }
        taken = {each.name for each in self._session.get_inputs()}
        output = self._session.run(None, {name: inputs[name] for name in taken & set(inputs)})[0]
        pooled = output if output.ndim == 2 else (output * mask[:, :, None]).sum(axis=1)
        return pooled / np.linalg.norm(pooled, axis=1, keepdims=True)


def _model_files(model: str) -> tuple[str, str]:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    folder = Path(model).expanduser()
    if folder.is_dir():
        top = folder / "model.onnx"
        weights = top if top.exists() else folder / "onnx" / "model.onnx"
        return str(weights), str(folder / "tokenizer.json")

    def fetch(name: str) -> str:
        # A cached model needs no network, and gives the vectors that it gave before.
        cached = try_to_load_from_cache(model, name)
        return cached if isinstance(cached, str) else str(hf_hub_download(model, name))

    graph = fetch("onnx/model.onnx")
    # A model over 2 GB keeps its weights in files that the graph names.
    with open(graph, "rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        names = set(_WEIGHTS.findall(content))
    for name in sorted(names):
        fetch(f"onnx/{name.decode()}")
    return graph, fetch("tokenizer.json")
