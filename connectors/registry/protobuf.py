"""Protobuf, compiled from a schema's text, or else by the descriptors that a registry gives out."""

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pool, json_format, message_factory, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import Message
from google.type import date_pb2

from connectors.messages import logical
from connectors.messages.envelopes import Defaulted

_ROOT = "ict-message.proto"
_COMPILE_SECONDS = 60
_FILE_NAME = re.compile(r"[\w./-]+")  # no other can be named to the compiler

# A registry does not keep these files, since every client has them.
_GOOGLE = re.compile(r"google/(protobuf|type)/(\w+)\.proto")
_GOOGLE_FOLDER = Path(date_pb2.__file__).parents[1]
_DECIMALS = "confluent/type/decimal.proto", "confluent/types/decimal.proto"
_META = "confluent/meta.proto"  # only options, which no reader needs
_TEXTS = {
    _META: """
        syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
    **dict.fromkeys(
        _DECIMALS,
        """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    ),
}
_DESCRIPTORS = {
    _META: "",
    **dict.fromkeys(
        _DECIMALS,
        """package: "confluent.type" syntax: "proto3"
        message_type {
            name: "Decimal"
            field { name: "value" number: 1 type: TYPE_BYTES }
            field { name: "scale" number: 3 type: TYPE_INT32 }
        }""",
    ),
}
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


class NotCompiled(Exception):
    """The compiler refuses a text."""


class NoCompiler(NotCompiled):
    """It cannot run here."""


def from_text(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    try:
        with tempfile.TemporaryDirectory() as folder:
            files = _compile({**_TEXTS, **references, _ROOT: text}, Path(folder))
    except OSError as error:
        raise NoCompiler(f"{error}; TMPDIR must name a folder that can be written") from None
    if not files[_ROOT].message_type:
        raise NotCompiled("it defines no message")
    return _reader(files)


def from_descriptors(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    """Each is in base64."""
    raws = {name: base64.b64decode(one) for name, one in {**references, _ROOT: text}.items()}
    return _reader({name: FileDescriptorProto.FromString(raw) for name, raw in raws.items()})


def _compile(texts: Mapping[str, str], folder: Path) -> dict[str, Any]:
    """In a process of its own, since the compiler prints its errors, and may abort."""
    command = [sys.executable, "-m", "grpc_tools.protoc", "--include_imports", "-o", "compiled"]
    for number, (name, text) in enumerate(texts.items()):
        if _FILE_NAME.fullmatch(name):
            (folder / str(number)).write_bytes(text.encode())  # a name must not choose a path
            command.append(f"--proto_path={name}={number}")
    command += [f"--proto_path=google={_GOOGLE_FOLDER}", _ROOT]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_COMPILE_SECONDS)
    except subprocess.TimeoutExpired:
        raise NotCompiled(f"it takes over {_COMPILE_SECONDS} s to compile") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise NotCompiled("; ".join(line for line in lines if "warning" not in line.lower()))
    files = FileDescriptorSet.FromString((folder / "compiled").read_bytes()).file
    return {file.name: file for file in files}


def _reader(files: Mapping[str, Any]) -> Callable[[bytes], object]:
    pool = descriptor_pool.DescriptorPool()
    added = set()

    def add(name: str) -> None:
        added.add(name)
        file = files[name] if name in files else _common(name)
        for other in file.dependency:
            if other not in added:
                add(other)
        file.name = name
        pool.Add(file)

    add(_ROOT)
    root = files[_ROOT]

    def read(raw: bytes) -> object:
        indexes, start = _indexes(raw)
        kinds, names = root.message_type, [root.package] if root.package else []
        for index in indexes:
            names.append(kinds[index].name)
            kinds = kinds[index].nested_type
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
        return _plain(kind.FromString(raw[start:]))

    return read


def _common(name: str) -> Any:
    if name in _DESCRIPTORS:
        return text_format.Parse(_DESCRIPTORS[name], FileDescriptorProto())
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
        with suppress(ValueError):  # such as a time beyond the year 9999, which stays as it is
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
