"""What Kafka's console consumer prints: timestamp, position, headers, key and value, by tabs."""

import re

from connectors.files.lines import Lines, numbered
from connectors.files.rows import Message, Rows
from connectors.messages.event import BadEvent

_TIME = re.compile(rb"(?:CreateTime|LogAppendTime):(-?\d{1,19})")
_POSITION = re.compile(rb"NO_TIMESTAMP|(?:Partition|Offset|Epoch|Delivery):\S+")
_HEADERS = re.compile(rb"NO_HEADERS|[^:{\"]+:.*")
_FAREWELL = re.compile(rb"Processed a total of \d+ messages")
LOOKS_LIKE = re.compile(
    r"(?:(?:CreateTime|LogAppendTime|Partition|Offset):-?\d+|NO_TIMESTAMP)\t"
    r'|[^\t]+\t(?:\{\s*".*\}|null)\s*$'
)


def read_console(lines: Lines) -> Rows:
    headers = False
    for place, line in numbered(lines):
        if _FAREWELL.fullmatch(line):
            continue
        *parts, value = line.strip().split(b"\t")
        ts = None
        if parts and (time := _TIME.fullmatch(parts[0])):
            ts = int(time[1]) / 1000 if int(time[1]) >= 0 else None
            del parts[0]
        while parts and _POSITION.fullmatch(parts[0]):
            del parts[0]
        # Alone, "a:b" may be a header or a key: it is a key until the dump has shown headers.
        headers = headers or parts[:1] == [b"NO_HEADERS"]
        if parts and (headers or len(parts) > 1) and _HEADERS.fullmatch(parts[0]):
            del parts[0]
        if len(parts) > 1:
            yield place, BadEvent("format", "more tabs than between a timestamp, key and value")
        else:
            key = parts[0] if parts and parts[0] != b"null" else None
            yield place, Message(None if value == b"null" else value, key, ts)
