"""How much of a window its set tells: `popular` beside `stable`, k-means and facility location."""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import data
from benchmarks.section import ms, table
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline

K, EVENTS, PEERS = 10, 20_000, 10  # the last: the refreshes at which the peers run


class Stream(NamedTuple):
    source: data.Data
    labels: np.ndarray
    times: np.ndarray
    window: float
    every: int

    def pools(self) -> Iterator[np.ndarray]:
        """The live rows at each refresh."""
        for end in range(self.every, EVENTS + 1, self.every):
            yield np.flatnonzero(self.times[:end] > self.times[:end].max() - self.window)

    def coverage(self, live: np.ndarray, members: list[int]) -> float:
        counts = np.bincount(self.labels[live])
        return counts[np.unique(self.labels[members])].sum() / np.sort(counts)[-K:].sum()


def streams(folder: Path) -> Iterator[Stream]:
    def numbered(labels) -> np.ndarray:
        return np.unique(labels, return_inverse=True)[1]

    def mixed(source: data.Data, labels: np.ndarray) -> tuple[data.Data, np.ndarray]:
        order = np.random.default_rng(0).permutation(len(labels))[:EVENTS]
        return data.Data(f"{source.name}, shuffled", source.metric, source.vectors[order]), labels[
            order
        ]

    news = data.headlines(folder), numbered(data.headline_column(folder, "story"))
    times, counted = np.array(data.headline_column(folder, "ts"), float), np.arange(EVENTS) * 1.0
    yield Stream(*news, times, 86400, 25)
    yield Stream(*mixed(*news), times, 86400, 25)
    digits = np.load(folder / "mnist.npz")["labels"].astype(int)
    yield Stream(*mixed(data.mnist(folder), digits), counted, 5000, 100)
    countries = numbered([place["countrycode"] for place in data.places()])
    yield Stream(*mixed(data.cities(), countries), counted, 5000, 100)


def ours(stream: Stream, strategy: str, shards: int) -> tuple[list[list[int]], float, str]:
    """Each refresh's set, the seconds of one, and the median error of the published counts."""
    metric, points = METRICS[stream.source.metric], stream.source.points()
    options = Options(K, metric, strategy, window=f"{stream.window}s")
    pipeline, events = (
        Pipeline(options, shards),
        data.additions(range(EVENTS), stream.source.vectors),
    )
    for event, ts in zip(events, stream.times.tolist(), strict=True):
        event.ts = ts
    sets, took, errors = [], 0.0, []
    for at, live in enumerate(stream.pools()):
        began = time.process_time()
        pipeline.apply(events[at * stream.every : (at + 1) * stream.every])
        notes = pipeline.refresh()
        took += time.process_time() - began
        sets.append(list(map(int, notes[0].items)) if notes else sets[-1])
        assert len(sets[-1]) == min(K, len(live)) and np.isin(sets[-1], live).all()
        if notes and notes[0].radius and not at % 5:
            apart = distances(points[live], points[sets[-1]])
            near = apart.min(axis=1) <= metric.from_user(notes[0].radius)
            exact = np.bincount(apart.argmin(axis=1)[near], minlength=len(sets[-1])) - 1
            counts = [member.similar for member in notes[0].members]
            errors += list(abs(counts - exact) / np.maximum(exact, 1))
    return sets, took / len(sets), f"{np.median(errors):.1%}" if errors else ""


def distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum((a * a).sum(1)[:, None] - 2 * a @ b.T + (b * b).sum(1), 0))


def k_means(points: np.ndarray) -> np.ndarray:
    """The item nearest to each centre."""
    from sklearn.cluster import KMeans

    return distances(points, KMeans(K, random_state=0).fit(points).cluster_centers_).argmin(axis=0)


def facility_location(points: np.ndarray) -> np.ndarray:
    from apricot import FacilityLocationSelection

    return FacilityLocationSelection(K, metric="euclidean", optimizer="lazy").fit(points).ranking


def measure(stream: Stream) -> Iterator[list[str]]:
    pools, points = list(stream.pools()), stream.source.points()
    some = range(len(pools) // PEERS - 1, len(pools), len(pools) // PEERS)

    def judged(sets: dict[int, list[int]]) -> list[str]:
        coverage = np.mean([stream.coverage(pools[at], sets[at]) for at in some])
        gap = np.mean([distances(points[pools[at]], points[sets[at]]).min(1).mean() for at in some])
        return [f"{coverage:.2f}", f"{gap:,.0f}" if gap > 100 else f"{gap:.3f}"]

    for strategy, shards in (("stable", 1), ("popular", 1), ("popular", 4)):
        sets, took, error = ours(stream, strategy, shards)
        coverage = np.mean(list(map(stream.coverage, pools, sets)))
        new = sum(len(set(now) - set(before)) for before, now in pairwise([[], *sets]))
        name = f"`{strategy}`{', 4 shards' * (shards > 1)}"
        yield [name, f"{coverage:.3f}", new, error, *judged(dict(enumerate(sets))), ms(took)]
    peers: dict[str, Callable] = {"k-means": k_means, "apricot": facility_location}
    for name, pick in peers.items():
        pick(points[:200])  # loads and compiles it
        began = time.process_time()
        sets = {at: pools[at][pick(points[pools[at]])] for at in some}
        yield [name, "", "", "", *judged(sets), ms((time.process_time() - began) / PEERS)]


def run(folder: Path) -> str:
    rows = [
        [stream.source.name * (at == 0), *row]
        for stream in streams(folder)
        for at, row in enumerate(measure(stream))
    ]
    header = ["Data", "Method", "Coverage", "New members", "Error of `similar`"]
    return table([*header, "Coverage at ten refreshes", "Distance there", "A refresh"], rows)
