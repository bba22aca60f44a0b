"""The headlines through four partitions and two workers, against GMM on all live items."""

from pathlib import Path

import numpy as np

from benchmarks import data, kafka, peers
from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import until
from benchmarks.section import table


def run(folder: Path) -> str:
    source, rows = data.headlines(folder), []
    points, live = source.points(), np.arange(len(source.vectors))
    with kafka.broker() as broker, kafka.group(broker, 4) as group:
        workers = [group.worker("--k", 10, "--metric", "cosine") for _ in range(2)]
        until(lambda: all(w.metric('ict_tasks{state="running"}') == 4 for w in workers), "a split")
        group.send(add(id, vector) for id, vector in enumerate(source.vectors))
        for _ in range(4):
            members = sorted(map(int, group.members()))
            assert len(members) == 10 and np.isin(members, live).all()
            sets = members, live[peers.numpy_gmm(points[live], 10)]
            ours, greedy = (peers.diversity(points[picks]) ** 2 / 2 for picks in sets)
            bound = group.notifications()[-1]["upper_bound"]
            figures = ours, greedy, ours / greedy, bound
            rows.append([f"{len(live):,}", *(f"{figure:.3f}" for figure in figures)])
            group.send(remove(id) for id in members)
            live = np.setdiff1d(live, members)
    return table(["Live items", "Diversity", "GMM", "Ratio", "Upper bound"], rows)
