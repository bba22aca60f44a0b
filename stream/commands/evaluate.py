"""`ict evaluate`: reads a file or a topic, and compares settings with `stream.evaluation`."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from connectors.messages.event import BadEvent, Event
from stream.commands.shared.connection import (
    connection_options,
    exit_on_outage,
    registry_options,
    to_connection,
    to_registry,
    topic_name,
)
from stream.commands.shared.engine import (
    BUDGET,
    CAPS,
    CHOOSING,
    COOLDOWN,
    EVERY,
    METRIC,
    ONLY_CHANGES,
    RELEVANCE,
    SEED,
    STORIES,
    STRATEGY,
    STRATEGY_NAMES,
    TOLERANCE,
    TUNING,
    prepare_engine,
    to_options,
)
from stream.commands.shared.fields import check_time_unit, to_fields
from stream.commands.shared.options import (
    COUNT,
    SHARDS,
    Command,
    OptionGroup,
    Values,
    group,
    option,
    require_extra,
)
from stream.commands.shared.output import OutputFile, print_json
from stream.commands.shared.source import (
    Refusals,
    events_of,
    file_options,
    good_rows,
    notice,
    show_notices,
)

if TYPE_CHECKING:
    from stream.evaluation.trial import Variant

_LISTS = ("k", "strategy", "base", "shards", "window", "min_distance")
_STORY_LISTS = ("story_distance", "half_life")


def _several(name: str, help: str, kind: Any, default: str | None = None) -> OptionGroup:
    """Where an option has no default, `none` in its list stands for leaving it out."""

    def split(context: click.Context, parameter: click.Parameter, text: str | None) -> list[Any]:
        parts = ["none"] if text is None else [part.strip() for part in text.split(",")]
        values = (
            None if part == "none" and not default else kind.convert(part, parameter, context)
            for part in parts
        )
        return list(dict.fromkeys(values))

    return option(name, help, default=default, callback=split, metavar="A,B")


def _variants(values: Values) -> list["Variant"]:
    """Every combination. Of the default strategies, those that do not suit one are left out."""
    from stream.evaluation.trial import Variant

    source = click.get_current_context().get_parameter_source("strategy")
    by_default = source == click.core.ParameterSource.DEFAULT
    wants_stories = any(values[name] != [None] for name in _STORY_LISTS)
    if wants_stories and "stories" not in values["strategy"]:
        raise click.UsageError("--story-distance and --half-life need stories in --strategy")
    variants = []
    names = (*_LISTS, *_STORY_LISTS)
    for combination in product(*(values[name] for name in names)):
        one = values | dict(zip(names, combination, strict=True))
        if one["strategy"] != "stories":
            one |= dict.fromkeys(_STORY_LISTS)
        elif by_default and not wants_stories and (one["metric"] != "cosine" or one["relevance"]):
            continue
        if by_default and one["strategy"] == "inherit" and (one["cap"] or one["min_distance"]):
            continue
        variant = Variant(to_options(one), one["shards"])
        if variant not in variants:
            variants.append(variant)
    return variants


def _time(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    from connectors.messages.times import to_seconds

    try:
        return None if text is None else max(0.0, to_seconds(text) or 0.0)
    except BadEvent as error:
        raise click.BadParameter(str(error)) from None


def _events_of_topic(topic: str, values: Values, refuse: Refusals) -> Iterator[tuple[str, Event]]:
    from connectors.kafka.recorded import read_recorded

    show_notices()
    placed = read_recorded(
        to_connection(values),
        topic,
        to_fields(values),
        since=values["since"],
        until=values["until"],
        registry=to_registry(values),
        notice=notice,
        model=values["model"],
    )
    return good_rows(check_time_unit(placed, values, notice), refuse)


@click.command(cls=Command)
@click.argument("file", nargs=-1)
@group(
    _several("--k", "Sizes of the set.", COUNT, "10"),
    METRIC,
    _several(
        "--strategy", f"To compare: {STRATEGY_NAMES}.", STRATEGY, "stable,inherit,popular,stories"
    ),
    _several("--window", "Counts (5000) or durations (24h) of live items, or none.", click.STRING),
    _several("--min-distance", "Between two members, or none.", click.FLOAT),
    *(RELEVANCE, CAPS, COOLDOWN),
    heading=CHOOSING,
)
@group(
    _several(
        "--story-distance",
        "For stories. 0.6 under cosine; under another metric give any, and one is suggested.",
        click.FLOAT,
    ),
    _several("--half-life", "Of a story's heat (2h), or none.", click.STRING),
    heading=STORIES,
)
@group(
    _several("--base", "Ratios between the tree's layers.", click.FLOAT, "2"),
    *(BUDGET, TOLERANCE, SEED),
    heading=TUNING,
)
@_several("--shards", "Numbers of shards.", SHARDS, "1")
@EVERY
@ONLY_CHANGES
@option("--label-field", "With a story or topic, for coverage, F1 and lateness.", metavar="NAME")
@option("--json", "Print JSON in place of the table.", is_flag=True)
@option("--report", "Also write an HTML page; needs the report extra.", type=OutputFile())
@file_options
@group(
    option("--topic", "Read this topic in place of a file.", callback=topic_name),
    option("--since", "Its first message's timestamp.", callback=_time, metavar="TIME"),
    option("--until", "The timestamp at which to stop.", callback=_time, metavar="TIME"),
    heading="Reading a topic",
)
@connection_options
@registry_options
def evaluate(file: tuple[str, ...], topic: str | None, report: Path | None, **values: Any) -> None:
    """Compare settings on a log, beside greedy, a random pick and the newest items.

    FILE may be - for standard input. A topic is only read: no group is joined.

    \b
    Example:
      ict evaluate events.jsonl --k 5,10 --shards 1,4 --window 24h --report out.html
      ict evaluate news.jsonl --metric cosine --story-distance 0.5,0.6 --label-field story
    """
    from connectors.messages.notification import to_json
    from stream.display import print_rows
    from stream.evaluation.report import page
    from stream.evaluation.run import Evaluation
    from stream.evaluation.table import rows
    from stream.evaluation.verdicts import advice

    if not (file or topic):
        raise click.UsageError("pass a FILE, or --topic")
    if file and (values["since"], values["until"]) != (None, None):
        raise click.UsageError("--since and --until are for --topic, not for a file")
    if report:
        require_extra("--report", "drawing charts", "report", "matplotlib")
    variants = _variants(values)
    refuse = Refusals()
    prepare_engine()
    with exit_on_outage():
        if file:
            log = events_of(file, values, refuse)
        else:
            log = _events_of_topic(str(topic), values, refuse)
        evaluation = Evaluation(variants, values["only_changes"], values["label_field"], notice)
        outcome = evaluation.run(log, values["every"], refuse)
    if values["json"]:
        print_json([to_json(outcome)])
    else:
        print_rows(rows(outcome["results"]))
        click.echo("".join(f"\n{verdict}" for verdict in advice(outcome)))
    if report:
        name = "standard input" if file == ("-",) else Path((*file, str(topic))[0]).name
        report.write_text(page(name, outcome), encoding="utf-8")
    refuse.finish()
