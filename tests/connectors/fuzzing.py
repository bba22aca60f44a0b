"""What the fuzz tests of messages and of files share."""

import math
from typing import get_args

from connectors.messages.decode import Decoder, encode
from connectors.messages.event import MAX_DIMENSION, BadEvent, Cause, Fields

SCRAPS = [
    *(bytes([byte]) for byte in b'\0\t\n\r ",-.:;[\\]{|}09e\x80\x91\xc0\xc1\xdd\xff'),
    *(b"null", b"1e999", b"9" * 30, b"\\ud800", b"\xef\xbb\xbf", b"\xd6\xff", b'""'),
]


def damage(rng, raw):
    raw = bytearray(raw)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(raw))
        copied = raw[rng.randint(0, len(raw)) :][:20]
        new = rng.choice([b"", rng.randbytes(1), rng.choice(SCRAPS), rng.choice(SCRAPS), copied])
        raw[at : at + rng.choice([0, 1, 1, 1, len(new), 5, len(raw)])] = new
    return bytes(raw)


def check(result):
    """What kind of result it is, given that it is a sound event or a named error."""
    if isinstance(result, BadEvent):
        assert result.cause in get_args(Cause)
        assert str(result).isprintable() and 0 < len(str(result)) < 1000
        return result.cause
    assert result.id and result.pool
    assert all(number is None or math.isfinite(number) for number in (result.ts, result.score))
    dimension, spare = divmod(len(result.vector), result.width)
    assert not spare and dimension <= MAX_DIMENSION and (dimension > 0) == (result.op == "add")
    assert (
        Decoder(Fields()).decode(encode(result), None, result.ts if result.stamped else None)
        == result
    )
    return result.op
