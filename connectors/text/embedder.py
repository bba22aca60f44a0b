"""Turns texts into vectors, with a sentence-embedding model in ONNX form."""

import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.extras import missing_extra
from connectors.messages.event import InputError
from connectors.text.model_files import HubError, ModelFiles, files_of, first_line, require
from connectors.text.pooling import POOLINGS, Floats
from connectors.text.recipe import Recipe, recipe_of
from connectors.text.vocabulary import is_foreign

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"

_BATCH_TOKENS = 512  # larger batches take more memory, and no less time
_LONGEST_TOKEN = 32  # characters, on average; the rest of a long text is not even tokenised
_POOLED_OUTPUT = "sentence_embedding"  # of a graph that holds its own pooling and further layers

log = logging.getLogger(__name__)


class Embedder:
    """Gives unit vectors by the model's own recipe. `model` is a folder or a hub name.

    It runs on so many `threads`, or with 0 on every core. Other Python threads go on meanwhile.
    """

    def __init__(self, model: str, threads: int = 0) -> None:
        # Or onnxruntime reports to its maker. It looks at this when it is first imported.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        try:
            import huggingface_hub  # noqa: F401
            import onnxruntime
            import tokenizers
        except ImportError:
            raise missing_extra("--text-field", "embedding text", "text") from None
        self.model = model
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        try:
            files = files_of(model)
            self._session = onnxruntime.InferenceSession(
                str(files.graph()), options, providers=["CPUExecutionProvider"]
            )
            self._tokenizer = tokenizers.Tokenizer.from_file(str(require(files, "tokenizer.json")))
            self.recipe = _recipe(model, files)
            self._pad = (self._tokenizer.padding or {}).get("pad_id", 0)
            self._tokenizer.no_padding()
            self._tokenizer.enable_truncation(self.recipe.max_tokens)
            self._output = self._choose_output()
            self._skipped = 0 if self.recipe.pools_prefix else self._prefix_tokens()
            trial = self._run(self._tokenise(["a trial"]))  # a model of another kind fails here
        except Exception as error:  # the three libraries' errors share no narrower class
            raise InputError(
                f"model {model}: cannot be loaded ({first_line(error)}); name a Hugging Face model "
                "or a folder that holds tokenizer.json, and model.onnx or onnx/model.onnx"
            ) from None
        self.dimension: int = trial.shape[1]

    def embed(self, texts: Sequence[str]) -> NDArray[np.float32]:
        """A row for each text. It is NaN if the text has no tokens at all."""
        vectors = np.full((len(texts), self.dimension), np.nan, "<f4")
        tokens = self._tokenise(texts)
        for batch in _batches([len(ids) for ids in tokens]):
            vectors[batch] = self._run([tokens[index] for index in batch])
        return vectors

    def knows(self, text: str) -> bool:
        """False if the model has no words for much of the text, as for a script that it lacks."""
        if text.isascii():
            return True
        text = self._readable(text)
        (encoding,) = self._tokenizer.encode_batch([text], add_special_tokens=False)
        return not is_foreign(text, encoding.tokens, encoding.offsets)

    def _choose_output(self) -> str:
        names: list[str] = [output.name for output in self._session.get_outputs()]
        if _POOLED_OUTPUT in names:
            return _POOLED_OUTPUT
        if self.recipe.layers:
            layers = ", ".join(self.recipe.layers)
            log.warning("model %s: its ONNX file lacks its last layers: %s", self.model, layers)
        return names[0]

    def _prefix_tokens(self) -> int:
        if not self.recipe.prefix:
            return 0
        encoding = self._tokenizer.encode(self.recipe.prefix)
        closing: int = encoding.special_tokens_mask[-1]
        return len(encoding.ids) - closing

    def _readable(self, text: str) -> str:
        """As much as the model can take, without any half of an emoji, which no tokenizer takes."""
        text = text[: _LONGEST_TOKEN * self.recipe.max_tokens]
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "ignore")

    def _tokenise(self, texts: Sequence[str]) -> list[list[int]]:
        prepared = [self.recipe.prefix + self._readable(text) for text in texts]
        if self.recipe.lower_case:
            prepared = [text.lower() for text in prepared]
        return [encoding.ids for encoding in self._tokenizer.encode_batch(prepared)]

    def _run(self, texts: list[list[int]]) -> Any:
        lengths = np.array([len(tokens) for tokens in texts])
        positions = np.tile(np.arange(lengths.max(), dtype=np.int64), (len(texts), 1))
        mask = positions < lengths[:, None]
        ids = np.full_like(positions, self._pad)
        ids[mask] = np.concatenate(texts)
        inputs = {
            "input_ids": ids,
            "attention_mask": mask.astype(np.int64),
            "token_type_ids": np.zeros_like(ids),
            "position_ids": positions,
        }
        taken = {each.name for each in self._session.get_inputs()} & set(inputs)
        (output,) = self._session.run([self._output], {name: inputs[name] for name in taken})
        if output.ndim > 2:
            rows = zip(output, lengths, strict=True)
            output = np.array([self._pool(tokens[:length]) for tokens, length in rows])
        return output / np.linalg.norm(output, axis=1, keepdims=True)

    def _pool(self, tokens: Floats) -> Floats:
        start = min(self._skipped, len(tokens) - 1)
        return np.concatenate([POOLINGS[name](tokens, start) for name in self.recipe.poolings])


def _recipe(model: str, files: ModelFiles) -> Recipe:
    if model == DEFAULT_MODEL:
        return Recipe()
    try:
        return recipe_of(files)
    except HubError as error:  # a cache that holds only the weights must serve without a network
        log.warning(
            "model %s: its pooling, length and prefix cannot be looked up (%s), so a vector is "
            "the mean over %d tokens",
            model,
            error,
            Recipe().max_tokens,
        )
        return Recipe()


def _batches(lengths: list[int]) -> Iterator[list[int]]:
    """The texts that have tokens, in groups of similar length, which need little padding."""
    batch: list[int] = []
    for index in sorted(range(len(lengths)), key=lengths.__getitem__):
        if batch and (len(batch) + 1) * lengths[index] > _BATCH_TOKENS:
            yield batch
            batch = []
        if lengths[index]:
            batch.append(index)
    if batch:
        yield batch
