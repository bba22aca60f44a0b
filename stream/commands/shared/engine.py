"""The options that say how a set is chosen."""

from dataclasses import fields as dataclass_fields
from typing import TYPE_CHECKING, Any

import click

from stream.commands.shared.options import COUNT, Values, group, option

if TYPE_CHECKING:
    from ict.engine import Options

METRICS = ("euclidean", "cosine", "haversine", "manhattan", "jaccard")
STRATEGY_NAMES = "stable, popular, stories, basic, greedy or inherit"  # for the help alone

# Headings in the help.
CHOOSING = "Choosing the set"
STORIES = "Stories"
TUNING = "Tuning"


class _Strategy(click.ParamType):  # type: ignore[type-arg]  # click 8.2 has no type argument
    """Any that the engine has. It is not loaded for `--help`."""

    name = "name"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        from ict.engine import STRATEGIES

        return click.Choice(list(STRATEGIES)).convert(value, param, ctx)


STRATEGY = _Strategy()


class _Cap(click.ParamType):  # type: ignore[type-arg]  # click 8.2 has no type argument
    name = "cap"
    envvar_list_splitter = ","

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str | None, int]:
        name, equals, count = str(value).strip().rpartition("=")
        if not count.strip().isdecimal() or (equals and not name):
            self.fail(f"{value!r} is neither a number nor GROUP=NUMBER", param, ctx)
        return name or None, int(count)


K = option("--k", "Items in a set.", type=COUNT, default=10)
METRIC = option(
    "--metric", "How far apart two vectors are.", type=click.Choice(METRICS), default="euclidean"
)
SEED = option("--seed", "Of the random choices.", type=int, default=0)
BASE = option("--base", "Ratio between the tree's layers.", type=float, default=2.0)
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
    "Share of the diversity, or of a popular set's worth, to give up for higher scores: 0 to 1.",
    type=float,
    default=0.0,
)
WINDOW = option("--window", "Keep the newest items: a count (5000) or a duration (24h).")
COOLDOWN = option(
    "--cooldown", "List as fresh the new members unlike any within this time: 48h.", metavar="TIME"
)
STORY_OPTIONS = group(
    option(
        "--story-distance",
        "How near to a story's centre an item must be. 0.6 under cosine; other metrics need it.",
        type=float,
    ),
    option("--half-life", "Of a story's heat: 2h. Without it, heat is size.", metavar="TIME"),
    heading=STORIES,
)
CAPS = group(
    option("--cap-field", "Field or column with the group that --cap counts.", metavar="NAME"),
    option(
        "--cap",
        "The most members from a group: 2 for each, or sport=1. May be repeated.",
        multiple=True,
        type=_Cap(),
        metavar="[GROUP=]N",
    ),
)
RULES = group(
    option("--min-distance", "Between two members; the set may be smaller.", type=float), CAPS
)
EVERY = option("--every", "Events between two refreshes.", type=COUNT, default=100)
ONLY_CHANGES = option(
    "--only-changes", "Notify only when the set or its data changes.", is_flag=True
)

engine_options = group(
    K,
    METRIC,
    option("--strategy", f"Picks the set: {STRATEGY_NAMES}.", type=STRATEGY, default="stable"),
    *(WINDOW, RELEVANCE, RULES, COOLDOWN, STORY_OPTIONS),
    group(BASE, BUDGET, TOLERANCE, SEED, heading=TUNING),
    heading=CHOOSING,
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
    caps = given.get("cap", ())
    given["cap"] = dict(caps) or None
    if len(dict(caps)) < len(set(caps)):
        raise click.UsageError("--cap gives one group two caps")
    if bool(caps) != bool(given.get("cap_field")):
        raise click.UsageError("--cap and --cap-field need each other")
    try:
        return Options(**given)
    except ValueError as error:
        name, _, rest = str(error).partition(" ")
        raise click.UsageError(f"--{name.replace('_', '-')} {rest}") from None


def check_stories(values: Values) -> None:
    if values["stories"] and values["strategy"] != "stories":
        raise click.UsageError("--stories needs --strategy stories")


def prepare_engine() -> None:
    """Loads the kernels, and says so if that means a wait for the compiler."""
    from ict.engine import prepare

    prepare(lambda: click.echo("ict: compiling the engine for this machine, once", err=True))
