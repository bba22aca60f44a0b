"""Protobuf, by the compiled descriptors that a registry gives out."""

import base64
import re
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from google.protobuf import descriptor_pool, json_format, message_factory, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import Message

from connectors.messages import logical
from connectors.messages.envelopes import Defaulted
from connectors.messages.event import InputError

# A registry does not keep these files, since every client has them.
_GOOGLE = re.compile(r"google/(protobuf|type)/(\w+)\.proto")
_CONFLUENT = {
    "confluent/meta.proto": "",  # only options, which no reader needs
    "confluent/type/decimal.proto": """
        package: "confluent.type" syntax: "proto3"
        message_type {
            name: "Decimal"
            field { name: "value" number: 1 type: TYPE_BYTES }
            field { name: "scale" number: 3 type: TYPE_INT32 }
        }""",
}
_CONFLUENT["confluent/types/decimal.proto"] = _CONFLUENT["confluent/type/decimal.proto"]
_WRAPPERS = "Double Float Int64 UInt64 Int32 UInt32 Bool String Bytes"
_SPECIAL: dict[str, Callable[[Any], object]] = {
    "confluent.type.Decimal": lambda m: logical.decimal(m.value, m.scale),
    "google.type.Date": lambda m: f"{m.year:04}-{m.month:02}-{m.day:02}",
    **{f"google.protobuf.{name}Value": lambda m: m.value for name in _WRAPPERS.split()},
    **{
        f"google.protobuf.{name}": json_format.MessageToDict
        for name in ("Timestamp", "Duration", "Struct", "Value", "ListValue")
    },
}


def reader(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    pool, added = descriptor_pool.DescriptorPool(), set()

    def add(name: str, file: Any) -> None:
        added.add(name)
        for other in file.dependency:
            if other not in added:
                add(other, _compiled(references[other]) if other in references else _common(other))
        file.name = name
        pool.Add(file)

    add("<message>", root := _compiled(text))

    def read(raw: bytes) -> object:
        indexes, start = _indexes(raw)
        kinds, names = root.message_type, [root.package] if root.package else []
        for index in indexes:
            names.append(kinds[index].name)
            kinds = kinds[index].nested_type
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
        return _plain(kind.FromString(raw[start:]))

    return read


def _compiled(text: str) -> Any:
    if ";" in text or "{" in text:
        raise InputError(
            "the schema registry gives Protobuf schemas only as text; "
            "it must be of a version that knows format=serialized"
        )
    return FileDescriptorProto.FromString(base64.b64decode(text))


def _common(name: str) -> Any:
    if name in _CONFLUENT:
        return text_format.Parse(_CONFLUENT[name], FileDescriptorProto())
    if not (match := _GOOGLE.fullmatch(name)):
        raise ValueError(f"it imports {name}, and has no reference to it")
    module = import_module(f"google.{match[1]}.{match[2]}_pb2")
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def _indexes(raw: bytes) -> tuple[list[int], int]:
    """Which of the file's messages it is, and where that starts: a count and so many varints."""
    numbers: list[int] = []
    at = 0
    while not numbers or len(numbers) <= numbers[0]:
        zigzag = 0
        for shift in range(0, 35, 7):
            zigzag, at = zigzag | (raw[at] & 0x7F) << shift, at + 1
            if raw[at - 1] < 0x80:
                break
        if zigzag & 1:
            raise ValueError("a message's index is negative")
        numbers.append(zigzag >> 1)
    return numbers[1:] or [0], at


def _plain(message: Any) -> object:
    """Unlike Protobuf's own JSON, this keeps bytes and 64-bit integers as they are."""
    if special := _SPECIAL.get(message.DESCRIPTOR.full_name):
        return special(message)
    values = Defaulted()
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.has_presence and not message.HasField(field.name):
            value = None
        elif isinstance(value, Message | str | bytes | int | float):
            value = _single(field, value)
        elif isinstance(value, Mapping):
            entry = field.message_type.fields_by_name["value"]
            value = {key: _single(entry, value[key]) for key in sorted(value)}
        elif field.message_type or field.enum_type:
            value = [_single(field, item) for item in value]
        else:
            value = list(value)
        values[field.name] = value
    return values


def _single(field: Any, value: Any) -> object:
    if field.message_type:
        return _plain(value)
    known = field.enum_type and field.enum_type.values_by_number.get(value)
    return known.name if known else value
