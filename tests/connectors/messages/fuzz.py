"""Fuzzes the parsers of messages with atheris: any bytes must give an event or a named error."""

import asyncio
import json
import sys
from pathlib import Path

from tests.connectors import campaign

TARGETS = ["values", "keys", "schemas", "times"]


def fuzz(target, seconds, corpus):
    import atheris

    with atheris.instrument_imports(include=["connectors"]):
        from connectors.messages import notification
        from connectors.messages.decode import Decoder
        from connectors.messages.event import BadEvent, Fields
        from tests.connectors.registry.decoding import message, reader
    from tests.connectors.forms import FORMS
    from tests.connectors.fuzzing import check
    from tests.connectors.messages.test_times import SPELLINGS
    from tests.connectors.registry.samples import WRITERS
    from tests.connectors.servers import StandInRegistry

    with StandInRegistry() as server:
        written = [write(server) for write in WRITERS]
        sent = [message(raw, topic="") for raw in written]
        schemas = asyncio.run(reader(server.url).schemas(Decoder(Fields()), sent, print))
    options = [
        Fields(),
        Fields("user,a.b", ("a.x", "a.y.0"), "source.ts_ms", "data.pool", cap="a.b"),
        Fields("_id", ("facts.a",), time_unit="date", key_type="uuid"),
        Fields("sku", time="day", time_unit="spreadsheet", dimension=2),
    ]
    if target == "times":
        options[1:] = [Fields(time_format="%d/%m/%Y %H:%M %Z"), Fields(time_format="%Y%m%d")]
        options.append(Fields(date_order="mdy"))
    decoders = [Decoder(fields) for fields in options]

    def one(raw):
        first, rest = raw[0] if raw else 0, raw[1:]
        decoder, key, value = decoders[first % 4], b'{"id": "1"}', rest
        if target == "keys":
            key, value = rest, None
        elif target == "times":
            value = json.dumps({"vector": [1], "ts": rest.decode(errors="replace")}).encode()
        elif target == "schemas":
            decoder.schemas, value = schemas, written[first // 4 % 3][:5] + rest
        try:
            event = decoder.decode(value, key, 1.0)
        except BadEvent as error:
            check(error)
        else:
            event.group = None  # which `encode` leaves to the data
            check(event)
            json.loads(notification.to_json(notification.open_data(event.data)), parse_int=str)

    captured = (Path(__file__).parents[2] / "debezium/captured").glob("*.jsonl")
    dumps = [json.loads(line) for path in captured for line in path.read_text().splitlines()]
    messages = [(d["key"].encode(), (d["payload"] or "").encode()) for d in dumps]
    messages += [message for form in FORMS.values() for message in form]
    nested = b'{"user":1,"a":{"b":"c","x":1,"y":[2]},"data":{"n":12345678901234567890.5,"m":NaN}}'
    sparse = b'{"vector":"{1:0.5,2:1}/2"}', b'{"vector":{"dimensions":2,"vector":[[1,0.5]]}}'
    messages += [(None, value) for value in (*sparse, b"\3\0" + bytes(16) + nested)]
    seeds = {
        "values": [nested, *(value.replace(b"0.0,", b"") for _, value in messages if value)],
        "keys": [nested, b"Struct{user=1,id=2}", *(key for key, _ in messages if key)],
        "times": [time.encode() for time in (*SPELLINGS, "20/04/2026 18:30 EDT", "20260420")],
        "schemas": [raw[5:] for raw in written],
    }
    for at, seed in enumerate(set(seeds[target])):
        for first in range(12 if target == "schemas" else 4):
            (corpus / f"{at}-{first}").write_bytes(bytes([first]) + seed)
    limits = [f"-max_total_time={seconds}", "-timeout=5", "-rss_limit_mb=1000", "-max_len=4096"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], one)
    atheris.Fuzz()


if __name__ == "__main__":
    campaign.main(fuzz, TARGETS)
