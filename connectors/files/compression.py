"""Undoes gzip, zstd, xz and bzip2, a bounded piece at a time.

The standard `open` functions of xz and bzip2 end in silence at damage between two streams.
"""

import bz2
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from connectors.files.source import ANY_RATIO_BYTES, CHUNK, Source, chunks_of
from connectors.messages.event import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    "deflate": lambda: zlib.decompressobj(-zlib.MAX_WBITS),
    "zstd": zstd.ZstdDecompressor,  # which refuses a window over 128 MiB
    "xz": lambda: lzma.LZMADecompressor(memlimit=128 << 20),
    "bzip2": bz2.BZ2Decompressor,
}
_SIGNATURES = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
    rb"|(?P<xz>\xfd7zXZ)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))"
)


def decompressed(source: Source) -> Source | None:
    """What a compressed source holds; `None` for any other."""
    match = _SIGNATURES.match(source.head)
    if not match or not match.lastgroup:
        return None
    return Source(source.name, source.origin, _chunks(source, match.lastgroup), source.partition)


def _chunks(source: Source, codec: str) -> Iterator[bytes]:
    damaged = f"{source.name}: the {codec} data is damaged or cut short"
    stream = None  # files that were joined hold several
    # All that one read gives is held back, so a bomb is refused before its lines are looked at.
    held: list[bytes] = []
    try:
        for data in chunks_of(source.stream):
            while stream or (data := data.lstrip(b"\0")):
                stream = stream or DECOMPRESSORS[codec]()
                if chunk := stream.decompress(data, CHUNK):
                    source.origin.expand(source.name, len(chunk))
                    held.append(chunk)
                if len(held) * CHUNK > 2 * ANY_RATIO_BYTES:
                    yield from held
                    held = []
                if stream.eof:
                    data, stream = stream.unused_data, None
                elif not (data := getattr(stream, "unconsumed_tail", b"")) and len(chunk) < CHUNK:
                    break
            yield from held
            held = []
    except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        yield from held
        raise InputError(f"{damaged} ({error})") from None
    if stream:
        raise InputError(damaged)
