"""Diversity and turnover on a sliding window, against GMM rerun on the whole window."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks import data, peers
from benchmarks.section import table
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline

REFRESHES = 150
Sets = list[list[int]]


def spans(window: int) -> Iterator[range]:
    step = window // 50
    return (range(at * step, at * step + window) for at in range(REFRESHES + 1))


def greedy(points: np.ndarray, window: int, k: int) -> Sets:
    """Keeps its first pick while that lives, and then takes the item that lives longest."""
    sets, first = [], -1
    for span in spans(window):
        first = first if first in span else span[-1]
        picks = peers.numpy_gmm(points[span.start : span.stop], k, first - span.start)
        sets.append([span[pick] for pick in picks])
    return sets


def ours(source: data.Data, window: int, k: int, shards: int) -> Sets:
    pipeline = Pipeline(Options(k, METRICS[source.metric]), shards)
    sets, members, last = [], [], range(0)
    for span in spans(window):
        arrivals = data.additions(
            range(last.stop, span.stop), source.vectors[last.stop : span.stop]
        )
        pipeline.apply(arrivals + data.removals(range(last.start, span.start)))
        for notification in pipeline.refresh():
            members = [int(id) for id in notification.items]
        assert len(members) == k and all(member in span for member in members)
        sets.append(members)
        last = span
    return sets


def judge(sets: Sets, points: np.ndarray, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """For each refresh, the diversity in the user's unit and the number of new members."""
    spread = [METRICS[metric].to_user(peers.diversity(points[members])) for members in sets[1:]]
    new = [len(set(now) - set(before)) for before, now in pairwise(sets)]
    return np.array(spread), np.array(new)


def draw(path: Path, title: str, runs: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (label, (spread, new)), colour in zip(runs.items(), ("0.6", "C0"), strict=True):
        left.plot(spread, color=colour, label=label)
        right.plot(new.cumsum(), color=colour, label=label)
    left.set(xlabel="refresh", ylabel="diversity (km)")
    right.set(xlabel="refresh", ylabel="new members so far")
    right.legend(frameon=False)
    figure.suptitle(title, fontsize="medium")
    figure.savefig(path, dpi=100)


def run(folder: Path, pictures: Path | None = None) -> str:
    rows = []
    sources = (data.headlines(folder), 5000), (data.mnist(folder), 10_000), (data.cities(), 50_000)
    for ordered, window in sources:
        for source in (ordered, ordered.shuffled()):
            points = source.points()
            for k in (10, 50):
                base = judge(greedy(points, window, k), points, source.metric)
                runs = [judge(ours(source, window, k, n), points, source.metric) for n in (1, 4)]
                row = [source.name, f"{window:,}", k]
                row += [f"{spread.mean() / base[0].mean():.3f}" for spread, _ in runs]
                rows.append(row + [f"{new.sum() / base[1].sum():.0%}" for _, new in runs])
    if pictures:
        title = f"{source.name}: a window of {window:,}, k = {k}"
        draw(pictures / "performance-window.png", title, {"GMM": base, "ict, 4 shards": runs[1]})
    header = "Diversity, 1 shard", "4 shards", "New members, 1 shard", "4 shards"
    return table(["Data", "Window", "k", *header], rows)
