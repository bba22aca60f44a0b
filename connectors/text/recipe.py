"""How a model wants to be used, from the files that sentence-transformers saves with it."""

import json
import re
from dataclasses import dataclass
from typing import Any

from connectors.text.model_files import ModelFiles
from connectors.text.pooling import POOLINGS

_USUAL_TOKENS = 256
_NO_LIMIT = 10**6  # a tokenizer that knows no length states a larger one than this
# The older way to state a pooling, in the order in which several are joined.
_POOLING_FLAGS = {
    "pooling_mode_cls_token": "cls",
    "pooling_mode_max_tokens": "max",
    "pooling_mode_mean_tokens": "mean",
    "pooling_mode_mean_sqrt_len_tokens": "mean_sqrt_len_tokens",
    "pooling_mode_weightedmean_tokens": "weightedmean",
    "pooling_mode_lasttoken": "lasttoken",
}
_PLAIN_MODULES = ("Transformer", "Pooling", "Normalize")
_SYMMETRIC_PROMPTS = ("clustering", "sts")
_DOCUMENT_PROMPTS = ("document", "passage", "corpus")
_BASE_MODEL = re.compile(r"^base_model:\s*(?:- )?[\"']?([\w.-]+/[\w.-]+)", re.MULTILINE)
# The E5 family states its prefix nowhere but in its model cards.
_CARD_PREFIX = re.compile(r'Use "(\w+: )" prefix for symmetric tasks')


@dataclass(frozen=True, slots=True)
class Recipe:
    """The defaults are those of the default model, and serve for any that states none."""

    poolings: tuple[str, ...] = ("mean",)  # several are joined end to end
    max_tokens: int = _USUAL_TOKENS
    prefix: str = ""
    pools_prefix: bool = True
    lower_case: bool = False
    layers: tuple[str, ...] = ()  # that follow the pooling, such as Dense


def recipe_of(files: ModelFiles) -> Recipe:
    """A copy in ONNX form often states nothing but its original, whose recipe then counts."""
    if not files.find("modules.json") and (base := _BASE_MODEL.search(_card(files))):
        original = files.original(base[1])
        if original and original.find("modules.json"):
            files = original
    modules = _json(files, "modules.json") or []
    paths = {module["type"].rpartition(".")[2]: module["path"] for module in modules}
    pooling = _json(files, f"{paths.get('Pooling', '1_Pooling')}/config.json")
    encoder = _json(files, "sentence_bert_config.json")
    return Recipe(
        poolings=_poolings(pooling),
        max_tokens=encoder.get("max_seq_length") or _room(files, stated=bool(modules)),
        prefix=_prefix(files),
        pools_prefix=pooling.get("include_prompt", True),
        lower_case=encoder.get("do_lower_case", False),
        layers=tuple(kind for kind in paths if kind not in _PLAIN_MODULES),
    )


def _poolings(config: dict[str, Any]) -> tuple[str, ...]:
    flagged = [name for flag, name in _POOLING_FLAGS.items() if config.get(flag)]
    stated = config.get("pooling_mode") or flagged or "mean"
    names = (stated,) if isinstance(stated, str) else tuple(stated)
    for name in names:
        if name not in POOLINGS:
            raise ValueError(f"its pooling {name!r} is none of {', '.join(POOLINGS)}")
    return names


def _room(files: ModelFiles, stated: bool) -> int:
    """The tokens that fit. Unless the model is `stated` to be for sentences, no more than usual."""
    limits = [
        _json(files, "tokenizer_config.json").get("model_max_length"),
        _json(files, "config.json").get("max_position_embeddings"),
        None if stated else _USUAL_TOKENS,
    ]
    known = (int(limit) for limit in limits if limit and 0 < limit < _NO_LIMIT)
    return min(known, default=_USUAL_TOKENS)


def _prefix(files: ModelFiles) -> str:
    """Items are compared with each other, so a prompt for questions alone is never taken."""
    config = _json(files, "config_sentence_transformers.json")
    prompts = {name.lower(): text for name, text in (config.get("prompts") or {}).items()}
    if default := config.get("default_prompt_name"):
        return str(prompts[default.lower()])
    choices = [
        *map(prompts.get, _SYMMETRIC_PROMPTS),
        *_CARD_PREFIX.findall(_card(files)),
        *map(prompts.get, _DOCUMENT_PROMPTS),
    ]
    return next(filter(None, choices), "")


def _card(files: ModelFiles) -> str:
    path = files.find("README.md")
    return path.read_text("utf-8", "replace") if path else ""


def _json(files: ModelFiles, name: str) -> Any:
    path = files.find(name)
    try:
        return json.loads(path.read_bytes()) if path else {}
    except ValueError as error:
        raise ValueError(f"its {name} is not JSON: {error}") from None
