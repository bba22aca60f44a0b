"""What one pool's merger costs as its shards grow in number, for the sizing guide."""

from pathlib import Path

from benchmarks import data
from benchmarks.section import ms, seconds, table
from ict.engine import METRICS, Options
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.shard import Shard

STEPS, REFRESHES = 100, 100  # the first, like a window, is for each shard


def measure(source: data.Noisy, count: int, window: int) -> list[str]:
    options = Options(50, METRICS["cosine"])
    shards, merger = [Shard(options, at, count) for at in range(count)], Merger(options)

    def step(start: int, stop: int) -> list:
        summaries = []
        for at, shard in enumerate(shards):
            ids = [f"{at}-{serial}" for serial in range(start, stop)]
            gone = [f"{at}-{serial}" for serial in range(max(start - window, 0), stop - window)]
            events = data.additions(ids, source.take(len(ids))) + data.removals(gone)
            shard.apply(Batch.of(events), "", str)
            summaries += shard.summarise()
            shard.journal.clear()
        return summaries

    def apply(summaries: list) -> None:
        merger.apply(summaries)
        merger.journal.clear()

    for start in range(0, 2 * window, 5000):  # a full turnover, so that nodes are of all ages
        apply(step(start, start + 5000))
    merger.refresh()
    changes, applying, selecting = 0, 0.0, 0.0
    for start in range(2 * window, 2 * window + REFRESHES * STEPS, STEPS):
        summaries = step(start, start + STEPS)
        changes += sum(len(summary.changes) for summary in summaries)
        applying += seconds(apply, summaries)
        selecting += seconds(merger.refresh)
    turnovers = count * REFRESHES * STEPS / window
    figures = f"{len(merger.candidates.items):,}", f"{changes / turnovers:,.0f}"
    return [str(count), f"{window:,}", *figures, ms(applying / changes), ms(selecting / REFRESHES)]


def run(folder: Path) -> str:
    source = data.Noisy(data.headlines(folder).vectors)
    header = ["Candidates", "Changes a shard's turnover", "A change", "A selection"]
    sizes = (1, 10_000), (4, 10_000), (16, 10_000), (1, 100_000)
    return table(["Shards", "Window", *header], [measure(source, *size) for size in sizes])
