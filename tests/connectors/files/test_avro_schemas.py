import io
import json

import fastavro

from tests.connectors.reading import data, vector
from tests.connectors.registry.samples import CONNECT, CONNECT_ROW, PLAIN_CONNECT


def test_a_schema_that_java_writes_and_fastavro_would_refuse(read):
    schema = CONNECT | {"fields": CONNECT["fields"][:-1]}
    row, file, sync = io.BytesIO(), io.BytesIO(), bytes(16)
    fastavro.schemaless_writer(
        row, PLAIN_CONNECT | {"fields": PLAIN_CONNECT["fields"][:-1]}, CONNECT_ROW
    )
    notes = {"avro.schema": json.dumps(schema).encode()}
    fastavro.schemaless_writer(file, {"type": "map", "values": "bytes"}, notes)
    file.write(sync + b"\2")  # a block of one row
    fastavro.schemaless_writer(file, "bytes", row.getvalue())
    (event,) = read(b"Obj\1" + file.getvalue() + sync)
    assert (event.id, vector(event)) == ("1", [2])
    price = "12.5" + "0" * 126
    assert data(event) == {"price": price, "round": "1200", "flag": 1, "day": 2**31 - 1}
