"""What a restart pays for pools that have come and gone."""

import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.section import seconds, table
from connectors.messages.event import Event
from ict.engine import METRICS, Options
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.shard import Shard
from stream.state import codec

POOLS, AT_ONCE = 50_000, 100
OPTIONS = Options(10, METRICS["euclidean"])
Log = list[tuple[bytes, bytes | None]]


def history() -> dict[Shard | Merger, Log]:
    """Each pool gets an item, publishes it, and loses it."""
    shard = Shard(OPTIONS)
    merger = Merger(OPTIONS)
    logs: dict[Shard | Merger, Log] = {shard: [], merger: []}
    vector = np.ones(2).tobytes()
    for start in range(0, POOLS, AT_ONCE):
        names = [f"person-{number}" for number in range(start, start + AT_ONCE)]
        adds = [Event("add", name, vector, 8, pool=name) for name in names]
        for events in (adds, [Event("remove", name) for name in names]):
            shard.apply(Batch.of(events), "", str)
            merger.apply(shard.summarise())
            merger.refresh()
            for core, log in logs.items():
                log += codec.drain(core.journal)
    return logs


def restore(old: Shard | Merger, log: Log) -> None:
    core = type(old)(OPTIONS)
    for start in range(0, len(log), 500):
        core.load(codec.entries(log[start : start + 500]))
    core.resume(old.checkpoint())


def measure(old: Shard | Merger, log: Log) -> list[str]:
    tracemalloc.start()
    restore(old, log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{peak / POOLS:,.0f}", f"{1e6 * seconds(restore, old, log, repeats=3) / POOLS:.1f}"]


def run(folder: Path) -> str:
    rows = []
    for core, whole in history().items():
        compacted = [(key, value) for key, value in dict(whole).items() if value]
        rows.append([type(core).__name__, *measure(core, whole), *measure(core, compacted)])
    header = ["For each gone pool", "Peak bytes", "µs", "Peak bytes, once compacted", "µs"]
    return table(header, rows)
