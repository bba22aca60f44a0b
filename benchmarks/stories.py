"""How well `stories` finds labelled stories, beside average linkage and river's DBSTREAM."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import data
from benchmarks.section import table
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline
from stream.evaluation.agreement import b_cubed

K, REFRESH, COVER, CHECK = 10, 25, 250, 2500  # the last three: events between two of these
HALF_LIFE = 7200
LINKAGES = 0.65, 0.7, 0.75, 0.8, 0.85  # cosine distances; the best counts
RADII = 0.8, 1.0, 1.2  # of DBSTREAM's micro-clusters, between unit vectors; likewise


class Stream(NamedTuple):
    name: str
    points: np.ndarray
    labels: np.ndarray
    times: np.ndarray | None = None
    window: int | None = None  # seconds

    def live(self, end: int) -> np.ndarray:
        if not self.window:
            return np.arange(end)
        return np.flatnonzero(self.times[:end] > self.times[:end].max() - self.window)

    def checks(self) -> list[int]:
        """Without a window, the end. With one, not the end, where one late item is left."""
        count = len(self.labels)
        return list(range(CHECK, count, CHECK)) if self.window else [count]

    def heat_coverage(self, end: int, members: list[int]) -> float:
        live, heats = self.live(end), None
        if self.times is not None:
            heats = 0.5 ** ((self.times[:end].max() - self.times[live]) / HALF_LIFE)
        heat = np.bincount(self.labels[live], heats)
        return heat[np.unique(self.labels[members])].sum() / np.sort(heat)[-K:].sum()


def streams(folder: Path) -> Iterator[Stream]:
    def units(vectors: np.ndarray) -> np.ndarray:
        return METRICS["cosine"].points(vectors.astype(np.float32))[0]

    news = units(data.headlines(folder).vectors)
    labels = np.unique(data.headline_column(folder, "story"), return_inverse=True)[1]
    times = np.load(folder / "arrivals.npy").astype(float)
    order = times.argsort(kind="stable")
    yield Stream("Headlines", news[order], labels[order], times[order], 86400)
    yield Stream("Headlines, no window", news[order], labels[order], times[order])
    tweets = np.load(folder / "tweets.npz")
    labels = np.unique(tweets["labels"], return_inverse=True)[1]
    yield Stream("Tweets", units(tweets["vectors"]), labels)


def ours(stream: Stream, strategy: str, shards: int) -> list[str]:
    timed = stream.times is not None
    options = Options(
        K,
        METRICS["cosine"],
        strategy,
        window=stream.window and f"{stream.window}s",
        half_life=f"{HALF_LIFE}s" if timed and strategy == "stories" else None,
    )
    pipeline = Pipeline(options, shards)
    events = data.additions(range(len(stream.labels)), stream.points)
    for event, ts in zip(events, stream.times.tolist() if timed else (), strict=False):
        event.ts = ts
    took, scores, covered = 0.0, [], []
    for end in range(REFRESH, len(events) + 1, REFRESH):
        began = time.process_time()
        pipeline.apply(events[end - REFRESH : end])
        pipeline.refresh()
        took += time.process_time() - began
        if not end % COVER:
            members = pipeline.merger.pools["default"].answer.members
            covered.append(stream.heat_coverage(end, [int(one.id) for one in members]))
        if end in stream.checks() and (stories := pipeline.merger.candidates.stories):
            found = {int(id): one.id for one in stories.listing(0, 0) for id in one.ids}
            live = stream.live(end)
            scores.append(b_cubed([found[row] for row in live], stream.labels[live]).f1)
    score = f"{np.mean(scores):.3f}" if scores else ""
    return [score, f"{np.mean(covered):.3f}", f"{took / len(events) * 1e6:.0f} µs"]


def average_linkage(stream: Stream) -> list[str]:
    from scipy.cluster.hierarchy import fcluster, linkage

    scores, took = [], 0.0
    for live in map(stream.live, stream.checks()):
        began = time.process_time()
        points = stream.points[live]
        apart = np.concatenate([row[at + 1 :] for at, row in enumerate(1 - points @ points.T)])
        tree = linkage(apart.clip(0), "average")
        took += time.process_time() - began
        cuts = (fcluster(tree, distance, "distance") for distance in LINKAGES)
        scores.append([b_cubed(cut, stream.labels[live]).f1 for cut in cuts])
    return [f"{np.mean(scores, axis=0).max():.3f}", "", f"{took / len(scores):.1f} s each time"]


def dbstream(stream: Stream) -> list[str]:
    """It forgets nothing here, and each item goes to the nearest of its last centres."""
    from river.cluster import DBSTREAM

    results = []
    for radius in RADII:
        model = DBSTREAM(radius, fading_factor=0, cleanup_interval=len(stream.labels))
        began = time.process_time()
        for point in stream.points.tolist():
            model.learn_one(dict(enumerate(point)))
        took = (time.process_time() - began) / len(stream.labels)
        centres = np.array([list(centre.values()) for centre in model.centers.values()])
        nearest = ((centres * centres).sum(1) - 2 * stream.points @ centres.T).argmin(axis=1)
        results.append((b_cubed(nearest, stream.labels).f1, took))
    score, took = max(results)
    return [f"{score:.3f}", "", f"{took * 1e6:,.0f} µs"]


def rows(stream: Stream) -> Iterator[list[str]]:
    yield [stream.name, "`stories`", *ours(stream, "stories", 1)]
    yield ["", "`stories`, 4 shards", *ours(stream, "stories", 4)]
    yield ["", "`popular`", *ours(stream, "popular", 1)]
    yield ["", "Average linkage", *average_linkage(stream)]


def first_rows(stream: Stream) -> Iterator[list[str]]:
    """DBSTREAM is too slow for more."""
    first = Stream(f"{stream.name}, the first {CHECK:,}", *(one[:CHECK] for one in stream[1:3]))
    yield [first.name, "`stories`", *ours(first, "stories", 1)]
    yield ["", "DBSTREAM", *dbstream(first)]


def run(folder: Path) -> str:
    news, all_days, tweets = streams(folder)
    found = [*rows(news), *rows(all_days), *rows(tweets), *first_rows(news), *first_rows(tweets)]
    return table(["Data", "Method", "F1", "Heat coverage", "An event"], found)
