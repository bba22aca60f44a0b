"""JSON with a schema, which matters only for the logical types of Kafka Connect."""

from collections.abc import Callable, Mapping
from typing import Any

import orjson

from connectors.messages import logical
from connectors.messages.envelopes import parse


def reader(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    texts = {**references, "": text}
    if not any(
        f'"{name}"' in one for name in logical.NAMES if "." in name for one in texts.values()
    ):
        return parse
    documents = {name: orjson.loads(one) for name, one in texts.items()}

    def walk(value: Any, schema: Any, document: str) -> object:
        if value is None or not isinstance(schema, dict):
            return value
        if isinstance(schema.get("$ref"), str):
            name, _, pointer = schema["$ref"].partition("#")
            target = documents.get(name or document)
            for step in pointer.split("/")[1:]:
                target = _step(target, step)
            return walk(value, target, name or document)
        if "." in (title := str(schema.get("title"))) and title in logical.NAMES:
            scale = schema.get("connect.parameters", {}).get("scale", 0)
            return logical.convert(value, title, scale)
        branches = [one for one in schema.get("oneOf", ()) if not _is_null(one)]
        if len(branches) == 1:  # as Connect writes an optional field
            return walk(value, branches[0], document)
        if isinstance(value, list):
            return [walk(item, schema.get("items"), document) for item in value]
        if isinstance(value, dict):
            fields = schema.get("properties", {})
            return {name: walk(item, fields.get(name), document) for name, item in value.items()}
        return value

    return lambda raw: walk(parse(raw), documents[""], "")


def _is_null(schema: object) -> bool:
    return isinstance(schema, dict) and schema.get("type") == "null"


def _step(target: object, step: str) -> object:
    """One step of a pointer, which may lead nowhere."""
    if isinstance(target, list):
        target = {str(at): item for at, item in enumerate(target)}
    return target.get(step) if isinstance(target, dict) else None
