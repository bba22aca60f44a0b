"""A msgpack log: messages one after another, with nothing between them."""

import msgpack

from connectors.files.rows import Message, Rows
from connectors.files.source import Source
from connectors.messages.event import MAX_MESSAGE_BYTES, BadEvent, InputError

_LONGEST = 16 * MAX_MESSAGE_BYTES  # beyond this, a length is more likely damage than a message


def read_msgpack_log(source: Source) -> Rows:
    # The unpacker only finds where messages end; the decoder reads them as it would on a topic.
    unpacker = msgpack.Unpacker()
    pending, start, number = b"", 0, 1  # `pending` begins at byte `start`
    while chunk := source.stream.read1(1 << 20):
        unpacker.feed(chunk)
        pending += chunk
        at = 0
        try:
            while True:
                unpacker.skip()
                end = unpacker.tell() - start
                yield f"{source.name}:{number}", Message(pending[at:end])
                at, number = end, number + 1
        except msgpack.OutOfData:
            pending, start = pending[at:], start + at
            if len(pending) <= _LONGEST:
                continue
        except ValueError:
            start += at
        raise InputError(
            f"{source.name}:{number}: broken msgpack from byte {start}; "
            "the messages after it cannot be found"
        )
    if pending:
        yield f"{source.name}:{number}", BadEvent("format", "the file ends inside this message")
