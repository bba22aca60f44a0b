"""Avro, read by the schema that it was written with."""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import fastavro
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from connectors.messages import logical
from connectors.messages.avro_schema import DECLARED, relaxed

_OURS = "ict"  # a logical type that stands for all those of `logical`


def _convert(value: object, schema: Any, reader_schema: object) -> object:
    return logical.convert(value, *schema[_OURS])


def _refuse(value: None, schema: Any, reader_schema: object) -> object:
    raise ValueError("it fills an array of nothing, of which a few bytes make billions")


LOGICAL_READERS[f"null-{_OURS}"] = _refuse
LOGICAL_READERS.update(
    {f"{kind}-{_OURS}": _convert for kind in ("int", "long", "bytes", "fixed", "record")}
)


def reader(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    named: dict[str, Any] = {}
    for one in (*references.values(), text):
        schema = fastavro.parse_schema(relaxed(json.loads(one)), named, _write_hint=False)
    survey = _Preparation(named)
    parsed = fastavro.parse_schema(survey.prepare(schema))
    # The compiled reader would follow a long enough chain of records until the stack overflows.
    library: Any = _read_py if survey.recursive else fastavro

    def read(raw: bytes) -> object:
        value = library.schemaless_reader(stream := io.BytesIO(raw), parsed, None)
        if stream.tell() < len(raw):
            raise ValueError(f"{len(raw) - stream.tell()} bytes are left over")
        return value

    return read


class _Preparation:
    """Makes one schema of it and its references, with our logical types in place of Avro's."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        self._named = named
        self._empty: dict[str, bool | None] = {}  # by name; `None` while within that record
        self.recursive = False

    def prepare(self, schema: Any) -> Any:
        if isinstance(schema, list):
            return [self.prepare(branch) for branch in schema]
        if isinstance(schema, str):
            if schema in self._empty:
                self.recursive |= self._empty[schema] is None
            elif schema in self._named:
                return self.prepare(self._named[schema])
            return schema
        own = {part: schema[part] for part in ("type", "name", "size", "symbols") if part in schema}
        if "name" in own:
            if own["name"] in self._empty:
                return self.prepare(own["name"])
            own["namespace"], self._empty[own["name"]] = "", None
        for part in {"items", "values"} & schema.keys():
            own[part] = self.prepare(schema[part])
        if "items" in own and self._is_empty(own["items"]):
            own["items"] = {"type": "null", "logicalType": _OURS}
        if "fields" in schema:
            own["fields"] = [
                {"name": field["name"], "type": self.prepare(field["type"])}
                for field in schema["fields"]
            ]
        if "name" in own:
            self._empty[own["name"]] = self._is_empty(own)
        names = schema.get(DECLARED), schema.get("connect.name"), own.get("name")
        if name := next((name for name in names if name in logical.NAMES), None):
            scale = schema.get("scale", schema.get("connect.parameters", {}).get("scale", 0))
            own |= {"logicalType": _OURS, _OURS: (name, scale)}
        return own

    def _is_empty(self, schema: Any) -> bool:
        """Whether a value takes no bytes."""
        if not isinstance(schema, dict):
            return schema == "null" or (isinstance(schema, str) and bool(self._empty.get(schema)))
        if "fields" in schema:
            return all(self._is_empty(field["type"]) for field in schema["fields"])
        return schema["type"] == "null" or schema.get("size") == 0
