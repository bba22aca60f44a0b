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
        if "$ref" in schema:
            name, _, pointer = schema["$ref"].partition("#")
            target = documents.get(name or document)
            for step in pointer.split("/")[1:]:
                target = target and target.get(step)
            return walk(value, target, name or document)
        if "." in (title := schema.get("title", "")) and title in logical.NAMES:
            scale = schema.get("connect.parameters", {}).get("scale", 0)
            return logical.convert(value, title, scale)
        branches = [one for one in schema.get("oneOf", ()) if one.get("type") != "null"]
        if len(branches) == 1:  # as Connect writes an optional field
            return walk(value, branches[0], document)
        if isinstance(value, list):
            return [walk(item, schema.get("items"), document) for item in value]
        if isinstance(value, dict):
            fields = schema.get("properties", {})
            return {name: walk(item, fields.get(name), document) for name, item in value.items()}
        return value

    return lambda raw: walk(parse(raw), documents[""], "")
