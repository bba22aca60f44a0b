"""Model folders with the default model's weights, and whatever settings a test gives them."""

import json

from connectors.text import DEFAULT_MODEL
from connectors.text.model_files import files_of

MODULES = [
    {"path": "", "type": "sentence_transformers.models.Transformer"},
    {"path": "1_Pooling", "type": "sentence_transformers.models.Pooling"},
]


def model_folder(folder, settings=None, weights=True):
    """`settings` are by file name: a text, or what to write as JSON."""
    (folder / "onnx").mkdir(parents=True)
    if weights:
        default = files_of(DEFAULT_MODEL)
        (folder / "onnx/model.onnx").symlink_to(default.graph())
        (folder / "tokenizer.json").symlink_to(default.find("tokenizer.json"))
    for name, content in (settings or {}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return str(folder)
