"""Fuzzes what `ict notify` reads with atheris: any bytes give pushes or a named error."""

import logging
import sys

from tests.connectors import campaign

TARGETS = ["subscribers", "stories"]


def fuzz(target, seconds, corpus):
    import atheris

    with atheris.instrument_imports(include=["connectors", "stream"]):
        from tests.stream.notifier.test_fuzz import SAMPLES, outcomes

    for at, seed in enumerate(SAMPLES[target]):
        (corpus / f"seed-{at}").write_bytes(seed)
    logging.disable()
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=1500", "-max_len=4096"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], lambda raw: outcomes(target, raw))
    atheris.Fuzz()


if __name__ == "__main__":
    campaign.main(fuzz, TARGETS)
