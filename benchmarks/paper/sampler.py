"""The image sampler of examples/image_sampler.py, for every digit."""

import numpy as np

from benchmarks.paper.report import Report
from examples.image_sampler import STEPS, Sampler, collect, draw

SHOWN = 4  # the digit in the picture


def run(quick: bool) -> Report:
    sampler = Sampler(epochs=15) if quick else Sampler()
    chains = {
        (digit, seed): list(collect(sampler.chain(digit, seed), seed=10 * seed + digit))
        for digit in range(10)
        for seed in range(1 if quick else 10)
    }
    table = []
    for steps, snapshots in zip(STEPS, zip(*chains.values(), strict=True), strict=True):
        random = np.array([snapshot.random.diversity for snapshot in snapshots])
        diverse = np.array([snapshot.diverse.diversity for snapshot in snapshots])
        table.append(
            {
                "Steps": steps,
                "5 at random": random.mean(),
                "5 by Inherit": diverse.mean(),
                "Chains where Inherit is ahead": f"{(diverse > random).sum()} of {len(chains)}",
            }
        )
    return Report({"sampler": table}, {"sampler": draw(chains[SHOWN, 0])})
