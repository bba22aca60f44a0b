"""Total score against pyversity's MMR on the whole pool, at the diversity that MMR reaches."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks import data, peers
from benchmarks.section import table
from connectors.messages.notification import Notification
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline

WEIGHTS = (0.2, 0.4, 0.6, 0.8)  # of diversity, in MMR


def ours(source: data.Data, scores: np.ndarray, k: int, share: float, shards: int) -> Notification:
    pipeline = Pipeline(Options(k, METRICS[source.metric], relevance=share), shards)
    events = data.additions(range(len(scores)), source.vectors)
    pipeline.apply([replace(e, score=s) for e, s in zip(events, scores.tolist(), strict=True)])
    return pipeline.refresh()[-1]


def compare(source: data.Data, scores: np.ndarray, k: int, shards: int) -> list[str]:
    """For each weight, our total over MMR's, with scores scaled to run from 0 to 1."""
    points, worth = source.points(), (scores - scores.min()) / np.ptp(scores)
    plain, cells = ours(source, scores, k, 1e-9, shards).diversity, []
    for weight in WEIGHTS:
        picks = peers.mmr(points.astype(np.float32), k, worth.astype(np.float32), weight)
        spread = METRICS[source.metric].to_user(peers.diversity(points[picks]))
        chosen = ours(source, scores, k, float(np.clip(1.0005 - spread / plain, 1e-9, 1)), shards)
        total = worth[[int(id) for id in chosen.items]].sum() / worth[picks].sum()
        short = chosen.diversity < 0.999 * spread
        cells.append(f"{total:.3f}" + short * f", at {chosen.diversity / spread:.1%} diversity")
    return cells


def run(folder: Path) -> str:
    quakes = data.columns(folder / "quakes.csv", "latitude", "longitude", "mag")
    headlines = data.headlines(folder)
    draws = np.random.default_rng(0).normal(size=len(headlines.vectors))
    sources = [
        (data.Data("Earthquakes by magnitude", "haversine", quakes[:, :2]), quakes[:, 2]),
        (headlines._replace(name="Headlines, random scores"), draws),
    ]
    rows = [
        [source.name, k, shards, *compare(source, scores, k, shards)]
        for source, scores in sources
        for k in (8, 30)
        for shards in (1, 4)
    ]
    return table(["Data", "k", "Shards", *(f"MMR at {weight}" for weight in WEIGHTS)], rows)
