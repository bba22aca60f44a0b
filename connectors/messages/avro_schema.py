"""An Avro schema, cut down to what a reader of its own bytes needs.

Writers in Java let through what fastavro's parser refuses: a default of the wrong type, or a
decimal with more places than digits. Neither changes what the bytes mean.
"""

from typing import Any

RELAXED = "relaxed"  # the logical type that stands for any, so that the parser checks none
DECLARED = "declaredType"  # holds the one that the schema had

_FOR_OTHER_VERSIONS = ("default", "aliases")


def relaxed(schema: Any) -> Any:
    """Of a schema, a union or a field."""
    if isinstance(schema, list):
        return [relaxed(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    own = {name: part for name, part in schema.items() if name not in _FOR_OTHER_VERSIONS}
    for name in own.keys() & {"type", "items", "values", "fields"}:
        own[name] = relaxed(own[name])
    if "logicalType" in own:
        own[DECLARED] = str(own["logicalType"])
        own["logicalType"] = RELAXED
    return own
