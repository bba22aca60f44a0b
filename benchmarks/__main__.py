"""Runs the benchmarks, a process a section, with one thread for us and for the peers alike."""

import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click

from benchmarks.section import start

SECTIONS = (
    *("machine", "windows", "optima", "relevance", "popular", "stories", "caps"),
    *("startup", "small_pools", "scale", "steps", "popular_cost", "story_cost"),
    *("gmm", "large_k", "stalls"),
    *("worker", "scale_out", "latency", "pools", "replay_pools", "gone_pools", "merger", "serve"),
    *("text", "pushes", "people"),
)
PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def write(section: str, tables: str) -> None:
    block = re.compile(rf"(<!-- {section} -->\n).*?(<!-- /{section} -->)", re.DOTALL)
    page, found = block.subn(lambda match: f"{match[1]}\n{tables}\n\n{match[2]}", PAGE.read_text())
    if not found:
        raise click.ClickException(f"{PAGE} has no block marked <!-- {section} -->")
    PAGE.write_text(page)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option(
    "--data",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of data sets that docs/performance.md describes.",
)
@click.option("--write", "rewrite", is_flag=True, help="Put the results into docs/performance.md.")
def main(sections: tuple[str, ...], data: Path, rewrite: bool) -> None:
    """Prints the tables of the given sections, or of all."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    pictures = PAGE.parent / "img" if rewrite else None
    for section in sections or SECTIONS:
        started = time.monotonic()
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            try:
                tables = process.submit(start, section, data, pictures).result().strip()
            except FileNotFoundError as error:
                raise click.UsageError(f"{section}: {error}; see docs/performance.md") from None
        click.echo(f"## {section}\n\n{tables}\n")
        click.echo(f"{section} took {time.monotonic() - started:.0f} s", err=True)
        if rewrite:
            write(section, tables)


if __name__ == "__main__":
    main()
