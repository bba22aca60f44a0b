"""Schemas with references and logical types, and messages that Confluent's serializers write."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.confluent.types import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from google.protobuf import descriptor_pool, message_factory, text_format, timestamp_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.type import date_pb2

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
FLOATS = {"type": "array", "items": "float"}


def record(name, /, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def reference(registry, name, schema, kind):
    registry.register(name, {"schema": json.dumps(schema), "schemaType": kind})
    return [SchemaReference(name, name, 1)]


def avro(registry, headers=None):
    source = record("shop.Source", name="string", day={"type": "int", "logicalType": "date"})
    schema = record(
        "shop.Item",
        id={"type": "string", "logicalType": "uuid"},
        vector=FLOATS,
        ts=["null", {"type": "long", "logicalType": "timestamp-micros"}],
        score={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        source="shop.Source",
        copy=["null", "Source"],
        views="long",
    )
    value = {"id": UUID(int=7), "vector": [1.5, -2], "ts": NOON, "score": Decimal("-1.25")}
    value |= {"source": {"name": "a", "day": date(2026, 1, 5)}, "copy": None, "views": 2**60 + 1}
    references = reference(registry, "shop.Source", source, "AVRO")
    return registry.avro(schema, value, headers, references=references)


def _file(text):
    file = text_format.Parse(f'syntax: "proto3" package: "shop" {text}', FileDescriptorProto())
    return descriptor_pool.Default().AddSerializedFile(file.SerializeToString())


_file(
    f"""name: "shop/source.proto" dependency: "{date_pb2.DESCRIPTOR.name}"
    message_type {{ name: "Source"
        field {{ name: "name" number: 1 type: TYPE_STRING }}
        field {{ name: "day" number: 2 type_name: ".google.type.Date" }} }}"""
)
_ITEMS = _file(
    f"""name: "shop/item.proto" dependency: "shop/source.proto"
    dependency: "{timestamp_pb2.DESCRIPTOR.name}" dependency: "{decimal_pb2.DESCRIPTOR.name}"
    enum_type {{ name: "Op"
        value {{ name: "ADD" number: 0 }} value {{ name: "REMOVE" number: 1 }} }}
    message_type {{ name: "Plain"
        field {{ name: "id" number: 1 type: TYPE_STRING }}
        field {{ name: "op" number: 2 type: TYPE_STRING }}
        field {{ name: "ts" number: 3 type: TYPE_INT64 }}
        field {{ name: "vector" number: 4 type: TYPE_FLOAT label: LABEL_REPEATED }}
        field {{ name: "count" number: 5 type: TYPE_INT32 }}
        field {{ name: "tags" number: 6 type_name: "TagsEntry" label: LABEL_REPEATED }}
        nested_type {{ name: "TagsEntry" options {{ map_entry: true }}
            field {{ name: "key" number: 1 type: TYPE_STRING }}
            field {{ name: "value" number: 2 type_name: ".shop.Op" }} }} }}
    message_type {{ name: "Outer" nested_type {{ name: "Item"
        field {{ name: "id" number: 1 type: TYPE_STRING }}
        field {{ name: "vector" number: 2 type: TYPE_FLOAT label: LABEL_REPEATED }}
        field {{ name: "ts" number: 3 type_name: ".google.protobuf.Timestamp" }}
        field {{ name: "score" number: 4 type_name: ".confluent.type.Decimal" }}
        field {{ name: "source" number: 5 type_name: ".shop.Source" }}
        field {{ name: "copy" number: 6 type_name: ".shop.Source" }}
        field {{ name: "views" number: 7 type: TYPE_INT64 }}
        field {{ name: "op" number: 8 type_name: ".shop.Op" }} }} }}"""
).message_types_by_name
Plain = message_factory.GetMessageClass(_ITEMS["Plain"])
Item = message_factory.GetMessageClass(_ITEMS["Outer"].nested_types[0])


def protobuf(registry, headers=None, message=None, key=False):
    message = message or Item(
        id=str(UUID(int=7)),
        vector=[1.5, -2],
        ts={"seconds": int(NOON.timestamp())},
        score={"value": b"\x83", "scale": 2},
        source={"name": "a", "day": {"year": 2026, "month": 1, "day": 5}},
        views=2**60 + 1,
    )

    def make(conf):
        return ProtobufSerializer(type(message), registry.client, conf)

    return registry.write(make, message, headers, key)


def json_schema(registry, headers=None):
    """With logical types as Kafka Connect's converter marks them."""
    connect = "org.apache.kafka.connect.data"
    source = {"properties": {"day": {"type": "integer", "title": f"{connect}.Date"}}}
    score = {"title": f"{connect}.Decimal", "connect.parameters": {"scale": "2"}}
    properties = {"source": {"$ref": "source.json"}, "score": {"oneOf": [{"type": "null"}, score]}}
    references = reference(registry, "source.json", source, "JSON")
    schema = Schema(json.dumps({"title": "Item", "properties": properties}), "JSON", references)
    value = {"id": str(UUID(int=7)), "vector": [1.5, -2], "ts": NOON.isoformat(), "score": "gw=="}
    value |= {"source": {"name": "a", "day": 20458}, "copy": None, "views": 2**60 + 1}
    return registry.write(
        lambda conf: JSONSerializer(schema, registry.client, conf=conf), value, headers
    )


WRITERS = [avro, protobuf, json_schema]


_SOURCE_TEXT = """syntax = "proto3"; package shop; import "google/type/date.proto";
    message Source { string name = 1; google.type.Date day = 2; }"""
_ITEM_TEXT = """syntax = "proto3"; package shop;
    import "shop/source.proto"; import "google/protobuf/timestamp.proto";
    message Item {
        string id = 1; repeated float vector = 2; google.protobuf.Timestamp ts = 3;
        Source source = 5; optional int32 likes = 9; optional int32 stars = 10;
        map<string, int32> tags = 11;
    }"""
TEXT_DATA = {"source": {"name": "s", "day": "2026-01-05"}, "likes": 0, "stars": None}
TEXT_DATA["tags"] = {"a": 1}


def protobuf_as_text(registry):
    """Registered as Java's serializers do it."""
    registry.register("source-text", {"schema": _SOURCE_TEXT, "schemaType": "PROTOBUF"})
    references = [{"name": "shop/source.proto", "subject": "source-text", "version": 1}]
    schema = {"schema": _ITEM_TEXT, "schemaType": "PROTOBUF", "references": references}
    id = registry.register("item-text", schema)["id"]
    source = {"name": "s", "day": {"year": 2026, "month": 1, "day": 5}}
    known = Item(id="a", vector=[1.5, -2], ts={"seconds": int(NOON.timestamp())}, source=source)
    likes = b"\x48\0"
    tags = b"\x5a\5\x0a\1a\x10\1"
    return b"\0" + id.to_bytes(4) + b"\0" + known.SerializeToString() + likes + tags


def _decimal(scale):
    return {"type": "bytes", "logicalType": "decimal", "precision": 64, "scale": scale}


# As Kafka Connect's converter writes the columns of old databases.
CONNECT = record(
    "Row",
    id="int",
    vector=FLOATS,
    price=["null", _decimal(127)],
    round=_decimal(-2),
    flag="int",
    day={"type": "int", "logicalType": "date"},
    none={"type": "array", "items": "null"},
)
for column, default in zip(CONNECT["fields"][2:], [0, 0, "0", None], strict=False):
    column["default"] = default
# The same bytes, by a schema that fastavro can write with.
PLAIN_CONNECT = record(
    "Row",
    id="int",
    vector=FLOATS,
    price=["null", "bytes"],
    round="bytes",
    flag="int",
    day="int",
    none=FLOATS,
)
CONNECT_ROW = {"id": 1, "vector": [2], "price": (125 * 10**126).to_bytes(54), "round": b"\x0c"}
CONNECT_ROW |= {"flag": 1, "day": 2**31 - 1, "none": []}
