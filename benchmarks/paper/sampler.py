"""Inherit against chance, on the chains that examples/image_chains.py has sampled."""

import numpy as np

from benchmarks.paper.report import Report
from examples.image_sampler import STEPS, K, collect, draw, pick

DRAWS = 1000  # of K images at random, since the diversity of one draw varies widely
QUICK_DRAWS = 50


def run(quick: bool, chains: np.ndarray) -> Report:
    collected = [list(collect(chain, seed=seed)) for seed, chain in enumerate(chains)]
    draws = QUICK_DRAWS if quick else DRAWS
    table = []
    for steps, snapshots in zip(STEPS, zip(*collected, strict=True), strict=True):
        diverse = np.array([snapshot.diverse.diversity for snapshot in snapshots])
        random = np.array([_by_chance(chain[:steps], draws) for chain in chains])
        table.append(
            {
                "Steps": steps,
                "Inherit": diverse.mean(),
                "At random": random.mean(),
                "Inherit ÷ random": diverse.mean() / random.mean(),
                "In each chain": tuple(diverse / random.mean(axis=1)),
                "Draws that Inherit beats": f"{(diverse[:, None] > random).mean():.1%}",
            }
        )
    return Report({"sampler": table}, {"sampler": draw(collected)})


def _by_chance(chain: np.ndarray, draws: int) -> list[float]:
    rng = np.random.default_rng(0)
    return [pick(chain, rng.permutation(len(chain))[:K]).diversity for _ in range(draws)]
