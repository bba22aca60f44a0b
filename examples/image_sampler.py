"""Collect diverse images from a sampler whose successive images look alike.

    pip install '.[sampler]'
    python examples/image_chains.py out/chains.npy
    python examples/image_sampler.py out/chains.npy --out out/samples.png

`collect` takes any iterator of images, so it can also follow a sampler while that runs.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, islice
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ict

K = 5
STEPS = (20, 100, 200)


class Pick(NamedTuple):
    images: list[np.ndarray]
    diversity: float


class Snapshot(NamedTuple):
    steps: int
    diverse: Pick
    random: Pick


def collect(
    images: Iterable[np.ndarray], k: int = K, after: Sequence[int] = STEPS, seed: int = 0
) -> Iterator[Snapshot]:
    """Inherit's k images, and k random ones, `after` so many steps. The images share a shape."""
    pool = ict.Diversifier(k, strategy="inherit")
    rng = np.random.default_rng(seed)
    seen = []
    for step, image in enumerate(islice(images, max(after))):
        seen.append(np.array(image, float))  # a copy, since a sampler may reuse its buffer
        pool.add([step], [seen[step].ravel()])
        if len(seen) in after:
            diverse = pick(seen, pool.select().ids)
            random = pick(seen, rng.permutation(len(seen))[:k])
            yield Snapshot(len(seen), diverse, random)


def pick(chain: Sequence[np.ndarray], steps: Iterable[int]) -> Pick:
    """The images of those steps, and the least Euclidean distance between two of them."""
    images = [chain[step] for step in sorted(steps)]
    gaps = (float(np.linalg.norm(a - b)) for a, b in combinations(images, 2))
    return Pick(images, min(gaps, default=np.nan))


def read_chains(file: Path) -> np.ndarray:
    """What image_chains.py wrote, with colours from 0 to 1. A `ValueError` names the file."""
    try:
        with file.open("rb") as source:
            chains = np.lib.format.read_array(source)
    except (OSError, ValueError) as error:
        raise ValueError(f"{file}: not readable as a .npy file: {error}") from error
    if chains.dtype != np.uint8 or chains.shape[4:] != (3,) or not chains.size:
        raise ValueError(
            f"{file}: it needs uint8 of the shape (chains, steps, rows, columns, 3), "
            f"but has {chains.dtype} of the shape {chains.shape}"
        )
    if len(chains[0]) < max(STEPS):
        raise ValueError(f"{file}: a chain needs {max(STEPS)} steps, but has {len(chains[0])}")
    return chains / 255


def draw(chains: Sequence[Sequence[Snapshot]]) -> Figure:
    """A block a chain, as in the paper: random on the left, and the last snapshot on top."""
    figure = Figure(figsize=(9, 1.2 * sum(map(len, chains))), layout="constrained")
    blocks = figure.subfigures(len(chains), squeeze=False)
    for number, (block, snapshots) in enumerate(zip(blocks.flat, chains, strict=True), 1):
        block.suptitle(f"Chain {number}", fontweight="bold")
        rows = block.subplots(len(snapshots), 2, squeeze=False, gridspec_kw={"wspace": 0.08})
        for (left, right), snapshot in zip(rows, reversed(snapshots), strict=True):
            _show(left, f"At random, {snapshot.steps} steps", snapshot.random)
            _show(right, f"Inherit, {snapshot.steps} steps", snapshot.diverse)
    return figure


def _show(panel: Axes, title: str, chosen: Pick) -> None:
    margins = ((0, 0), (1, 1), (0, 0))
    strip = np.hstack([np.pad(image, margins, constant_values=1) for image in chosen.images])
    panel.imshow(strip, interpolation="nearest")
    panel.set_title(f"{title}: diversity {chosen.diversity:.1f}", fontsize=10)
    panel.set_axis_off()


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="out/samples.png",
    show_default=True,
    help="The picture to write.",
)
def main(file: Path, out: Path) -> None:
    """Draws Inherit's five images beside five at random, for each chain in FILE."""
    try:
        chains = read_chains(file)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="FILE") from error
    collected = [list(collect(chain, seed=seed)) for seed, chain in enumerate(chains)]
    for number, snapshots in enumerate(collected, 1):
        for steps, diverse, random in snapshots:
            click.echo(
                f"Chain {number}, {steps} steps: "
                f"Inherit {diverse.diversity:.2f}, random {random.diversity:.2f}"
            )
    out.parent.mkdir(parents=True, exist_ok=True)
    draw(collected).savefig(out)
    click.echo(f"The picture is in {out}.")


if __name__ == "__main__":
    main()
