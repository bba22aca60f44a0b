"""Fuzzes the readers of files and vectors with atheris: any bytes give events or a named error."""

import logging
import sys
import warnings

from tests.connectors import campaign

TARGETS = ["text", "binary", "vectors"]
VECTORS = [
    *("[1, 2.5]", "{1,2}", "1.5 2", "AADAPwAAAMA=", "01101000", "[[ True False]]", "[1 ... 2]"),
    *("array([1., 2.], dtype=float32)", "[np.float32(1.5), Decimal('2')]"),
    {"type": 0, "size": 3, "indices": [2], "values": [5.0]},
    {"nd": True, "type": "<f2", "shape": [1], "data": b"\0<"},
    bytes(range(64)),
]


def fuzz(target, seconds, corpus):
    import atheris
    import msgpack

    with atheris.instrument_imports(include=["connectors"]):
        from connectors.files import batches  # noqa: F401
        from connectors.messages.decode import Decoder
        from connectors.messages.event import BadEvent, Fields
        from connectors.messages.vectors import width_notice
    from tests.connectors.files.test_fuzz import BINARY, OPTIONS, TEXT, outcomes
    from tests.connectors.fuzzing import check

    def file(raw):
        if raw:
            outcomes(raw[1:], OPTIONS[raw[0] % len(OPTIONS)])

    def vector(raw):
        if not raw:
            return
        value = raw[1:] if raw[0] & 1 else msgpack.packb(raw[1:].decode(errors="replace"))
        try:
            decoder = Decoder(Fields(dimension=raw[0] // 2 % 4 or None))
            check(event := decoder.decode(b"\x82\xa2id\x01\xa6vector" + value))
            width_notice([event])
        except BadEvent as error:
            check(error)

    if target == "vectors":
        seeds = [b"\1" + msgpack.packb(value) for value in VECTORS]
        seeds += [b"\0" + value.encode() for value in VECTORS if isinstance(value, str)]
    else:
        samples = (TEXT if target == "text" else BINARY).values()
        seeds = [bytes([at]) + content for content in samples for at in range(len(OPTIONS))]
    for at, seed in enumerate(seeds):
        (corpus / f"seed-{at}").write_bytes(seed)
    logging.disable()
    warnings.simplefilter("ignore")
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=1500", "-max_len=8192"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], vector if target == "vectors" else file)
    atheris.Fuzz()


if __name__ == "__main__":
    campaign.main(fuzz, TARGETS)
