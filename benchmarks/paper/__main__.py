"""python -m benchmarks.paper [OPTIONS] [SECTION ...]"""

import time
from functools import partial
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.paper import bounds, datasets, grids, insertion, layers, real, sampler, worst_cases
from benchmarks.paper.report import markdown
from examples.image_sampler import read_chains
from ict.engine import prepare

DOCS = Path(__file__).resolve().parents[2] / "docs"
SECTIONS = {
    "layers": layers.run,
    "bounds": bounds.run,
    "worst-cases": worst_cases.run,
    "grids": grids.run,
    "real": real.run,
    "sampler": sampler.run,
    "insertion": insertion.run,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder with cities_europe.csv, faces.npz and mnist.npz.",
)
@click.option(
    "--chains",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The file of images that examples/image_chains.py wrote.",
)
@click.option("--quick", is_flag=True, help="Small sizes and few trials; needs no files.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="out/paper",
    show_default=True,
    help="The folder for the pictures, and the tables as JSON.",
)
@click.option(
    "--write", is_flag=True, help="Also replace the tables and pictures of docs/paper.md."
)
def main(
    sections: tuple[str, ...],
    data: Path | None,
    chains: Path | None,
    quick: bool,
    out: Path,
    write: bool,
) -> None:
    """Reproduces the paper's experiments, or the named ones, and prints their tables."""
    if quick and write:
        raise click.UsageError("docs/paper.md holds the full run, so --write excludes --quick")
    runs = {name: SECTIONS[name] for name in sections or SECTIONS}
    if "real" in runs and (data or quick):
        try:
            loaded = datasets.load(data) if data else datasets.stand_ins()
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--data") from error
        runs["real"] = partial(real.run, datasets=loaded)
    elif "real" in sections:
        raise click.UsageError("the section real needs --data; docs/paper.md lists the files")
    elif runs.pop("real", None):
        click.echo("Left out: Cities, Faces and MNIST (the section real) need --data.", err=True)
    if "sampler" in runs and chains:
        try:
            runs["sampler"] = partial(sampler.run, chains=read_chains(chains))
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--chains") from error
    elif "sampler" in sections:
        raise click.UsageError("the section sampler needs --chains, from examples/image_chains.py")
    elif runs.pop("sampler", None):
        click.echo("Left out: the section sampler needs --chains.", err=True)

    out.mkdir(parents=True, exist_ok=True)
    prepare()  # so that no section times the compiler
    for name, run in runs.items():
        click.echo(f"{name} ...", err=True, nl=False)
        start = time.process_time()
        with threadpool_limits(1):  # idle threads spin, and that would count as CPU time
            report = run(quick)
        report.save_tables(out / f"{name}.json")
        report.save_pictures(out)
        click.echo(f" {time.process_time() - start:.0f} CPU seconds", err=True)
        for title, table in report.tables.items():
            click.echo(f"## {title}\n\n{markdown(table)}\n")
        if write:
            report.rewrite(DOCS / "paper.md")
            report.save_pictures(DOCS / "img" / "paper")
    click.echo(f"The pictures are in {out}.", err=True)


if __name__ == "__main__":
    main()
