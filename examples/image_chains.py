"""Chains of images in which each looks like the last, from a diffusion model of CIFAR-10.

    pip install '.[sampler]'
    python examples/image_chains.py out/chains.npy

A step adds noise to the last image, and has the model take it away again. The file gets bytes of
the shape (chains, steps, 32, 32, 3), which image_sampler.py reads.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import click
import numpy as np
import torch
from diffusers import DDIMScheduler, UNet2DModel

MODEL = "google/ddpm-cifar10-32"
NOISE_LEVEL = 200  # of the model's 1,000
STRIDE = 20  # the levels that one pass of the model takes away


@torch.inference_mode()
def sample(chains: int, seed: int, precision: torch.dtype) -> Iterator[np.ndarray]:
    """Endless batches, each with the next image of every chain."""
    model = UNet2DModel.from_pretrained(MODEL, low_cpu_mem_usage=False, torch_dtype=precision)
    model.to(memory_format=torch.channels_last)  # which convolutions are faster on
    scheduler = DDIMScheduler.from_pretrained(MODEL, timestep_spacing="trailing")
    scheduler.set_timesteps(scheduler.config.num_train_timesteps // STRIDE)
    low_levels = scheduler.timesteps[scheduler.timesteps < NOISE_LEVEL]
    generator = torch.Generator().manual_seed(seed)
    side = model.config.sample_size
    shape = (chains, model.config.in_channels, side, side)

    def denoise(images: torch.Tensor, levels: torch.Tensor) -> torch.Tensor:
        for level in levels:
            noise = model(images.to(precision), level).sample.float()
            images = scheduler.step(noise, level, images).prev_sample
        return images

    images = denoise(torch.randn(shape, generator=generator), scheduler.timesteps)
    while True:
        yield _pixels(images)
        noise = torch.randn(shape, generator=generator)
        images = denoise(scheduler.add_noise(images, noise, low_levels[0]), low_levels)


def _pixels(images: torch.Tensor) -> np.ndarray:
    """The model's values run from -1 to 1, and have the colour before the row and the column."""
    brightness = (images.clamp(-1, 1) + 1) / 2
    return (255 * brightness).round().byte().permute(0, 2, 3, 1).numpy()


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--chains", type=click.IntRange(min=1), default=3, show_default=True)
@click.option("--steps", type=click.IntRange(min=1), default=200, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--bfloat16", is_flag=True, help="Faster where the processor has it, else slower.")
def main(file: Path, chains: int, steps: int, seed: int, bfloat16: bool) -> None:
    """Samples chains of images into FILE. An image takes about a second of one core."""
    file.parent.mkdir(parents=True, exist_ok=True)
    batches = sample(chains, seed, torch.bfloat16 if bfloat16 else torch.float32)
    with click.progressbar(islice(batches, steps), length=steps) as progress:
        images = np.stack(list(progress), axis=1)
    with file.open("wb") as output:  # given a name, numpy would add its own suffix
        np.save(output, images)
    click.echo(f"The images are in {file}.")


if __name__ == "__main__":
    main()
