"""Collect diverse images from a sampler whose successive images look alike.

    pip install '.[paper]'
    python examples/image_sampler.py --digit 4 --out samples.png

`collect` takes any iterator of images. `Sampler` is a much smaller stand-in for the paper's plug
and play generative network: the same kind of chain, but on the pixels of 8 x 8 digits.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, count, islice
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPRegressor

import ict

STEPS = (20, 100, 200)


class Pick(NamedTuple):
    images: list[np.ndarray]
    diversity: float


class Snapshot(NamedTuple):
    steps: int
    diverse: Pick
    random: Pick


def collect(
    images: Iterable[np.ndarray], k: int = 5, after: Sequence[int] = STEPS, seed: int = 0
) -> Iterator[Snapshot]:
    """Inherit's k images, and k random ones, `after` so many steps. The images share a shape."""
    pool = ict.Diversifier(k, strategy="inherit")
    rng, seen = np.random.default_rng(seed), []
    for step, image in enumerate(islice(images, max(after))):
        seen.append(np.array(image, float))  # a copy, since a sampler may reuse its buffer
        pool.add([step], [seen[step].ravel()])
        if len(seen) in after:
            diverse, random = pool.select().ids, rng.permutation(len(seen))[:k]
            yield Snapshot(len(seen), _pick(seen, diverse), _pick(seen, random))


def _pick(seen: list[np.ndarray], steps: Iterable[int]) -> Pick:
    images = [seen[step] for step in sorted(steps)]
    gaps = (float(np.linalg.norm(a - b)) for a, b in combinations(images, 2))
    return Pick(images, min(gaps, default=np.nan))


class Sampler:
    """A denoising autoencoder, which knows what digits look like, and a classifier."""

    def __init__(self, epochs: int = 100) -> None:
        pixels, labels = load_digits(return_X_y=True)
        pixels, rng = pixels / 16, np.random.default_rng(0)
        self.classifier = LogisticRegression(max_iter=1000).fit(pixels, labels)
        self.denoiser = MLPRegressor(
            hidden_layer_sizes=(256,), batch_size=64, learning_rate_init=0.002, random_state=0
        )
        for _ in range(epochs):
            self.denoiser.partial_fit(pixels + rng.normal(0, 0.3, pixels.shape), pixels)

    def chain(self, digit: int, seed: int = 0) -> Iterator[np.ndarray]:
        """Endless images. A step moves towards any digit, towards this one, and at random."""
        rng, weights = np.random.default_rng([digit, seed]), self.classifier.coef_
        x = rng.random((1, 64))
        for step in count():
            denoised = self.denoiser.predict(x).clip(0, 1)
            if step >= 30:  # by now the chain has left its random start
                yield denoised.reshape(8, 8)
            towards_class = weights[digit] - self.classifier.predict_proba(x) @ weights
            x = x + 0.5 * (denoised - x) + 0.5 * towards_class + rng.normal(0, 0.25, x.shape)


def draw(snapshots: Sequence[Snapshot]) -> Figure:
    """A row a snapshot: the random images on the left, and the diverse ones on the right."""
    figure = Figure(figsize=(8, 1.1 * len(snapshots)), layout="constrained")
    rows = figure.subplots(len(snapshots), 2, squeeze=False, gridspec_kw={"wspace": 0.15})
    for panels, (steps, diverse, random) in zip(rows, snapshots, strict=True):
        for panel, name, pick in zip(panels, ("random", "Inherit"), (random, diverse), strict=True):
            strip = np.hstack([np.pad(image, ((0, 0), (1, 1))) for image in pick.images])
            panel.imshow(strip, cmap="gray_r", vmin=0, vmax=1)
            panel.set_title(f"{name}, {steps} steps: diversity {pick.diversity:.2f}", fontsize=10)
            panel.set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--digit", type=int, choices=range(10), default=4)
    parser.add_argument("--out", default="samples.png", help="the picture to write")
    options = parser.parse_args()
    snapshots = list(collect(Sampler().chain(options.digit)))
    for steps, diverse, random in snapshots:
        print(f"{steps} steps: Inherit {diverse.diversity:.2f}, random {random.diversity:.2f}")
    draw(snapshots).savefig(options.out)
    print(f"The images are in {options.out}.")


if __name__ == "__main__":
    main()
