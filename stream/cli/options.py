"""The groups of options that commands share, each ending in one object."""

import os
from collections.abc import Callable
from dataclasses import fields as dataclass_fields
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from connectors.messages.event import Fields

if TYPE_CHECKING:
    from ict.engine import Options

F = TypeVar("F", bound=Callable[..., Any])
Values = dict[str, Any]

METRICS = ("euclidean", "cosine", "haversine", "manhattan", "jaccard")
STRATEGIES = ("stable", "basic", "greedy", "inherit")
COUNT = click.IntRange(min=1)


def option(name: str, help: str, *, target: str | None = None, **settings: Any) -> Callable[[F], F]:
    variable = "ICT_" + name.removeprefix("--").replace("-", "_").upper()
    names = [name, target] if target else [name]
    return click.option(*names, envvar=variable, help=help, show_default=True, **settings)


def group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorate in reversed(options):
            command = decorate(command)
        return command

    return apply


class OutputFile(click.Path):
    """Refused at once if it cannot be written, and not after the work."""

    def __init__(self) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not os.access(Path(value).parent, os.W_OK):
            self.fail(f"there is no folder to write {value} in", param, ctx)
        return super().convert(value, param, ctx)


def need(extra: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise click.UsageError(f"this needs the {extra} extra: pip install 'ict-stream[{extra}]'")


K = option("--k", "Items in a set.", type=COUNT, default=10)
METRIC = option(
    "--metric", "How far apart two vectors are.", type=click.Choice(METRICS), default="euclidean"
)
SEED = option("--seed", "Of the random choices.", type=int, default=0)
BUDGET = option(
    "--budget", "Nodes a tree keeps: a number, auto or none.", default="auto", metavar="N"
)
TOLERANCE = option(
    "--tolerance",
    "Share by which stable may lag greedy, for fewer changes.",
    type=float,
    default=0.0,
)
RELEVANCE = option(
    "--relevance",
    "Share of the diversity to give up for higher scores, 0 to 1.",
    type=float,
    default=0.0,
)
WINDOW = option("--window", "Keep the newest items: a count (5000) or a duration (24h).")
EVERY = option("--every", "Events between two refreshes.", type=COUNT, default=100)
ONLY_CHANGES = option(
    "--only-changes", "Notify only when the set or its data changes.", is_flag=True
)

engine_options = group(
    K,
    METRIC,
    option("--strategy", "How the set is picked.", type=click.Choice(STRATEGIES), default="stable"),
    option("--base", "Ratio between the tree's layers.", type=float, default=2.0),
    *(BUDGET, TOLERANCE, RELEVANCE, WINDOW, SEED),
)

field_options = group(
    option("--id-field", "Field or column with the id.", metavar="NAME"),
    option("--vector-field", "With the vector, or one a coordinate: x,y.", metavar="NAMES"),
    option("--time-field", "With the event time.", metavar="NAME"),
    option("--pool-field", "With the pool.", metavar="NAME"),
    option("--score-field", "With the score.", metavar="NAME"),
)

file_options = group(
    field_options,
    option("--text-field", "With a text to embed; needs the text extra.", metavar="NAME"),
    option(
        "--model", "ONNX model for --text-field: a folder or a Hugging Face name.", metavar="NAME"
    ),
    option("--encoding", "The file's code page, if it is not detected.", metavar="NAME"),
)


def to_options(values: Values) -> "Options":
    from ict.engine import Options, resolve

    given = {
        field.name: values[field.name]
        for field in dataclass_fields(Options)
        if field.name in values
    }
    budget = given.get("budget", "auto").lower()
    given["budget"] = None if budget == "none" else int(budget) if budget.isdecimal() else budget
    given["metric"] = resolve(given["metric"])
    try:
        return Options(**given)
    except ValueError as error:
        raise click.UsageError(f"--{error}") from None


def to_fields(values: Values) -> Fields:
    names = {role: values.get(f"{role}_field") for role in ("id", "time", "pool", "score", "text")}
    vector = values["vector_field"]
    return Fields(
        vector=tuple(name.strip() for name in vector.split(",")) if vector else None, **names
    )
