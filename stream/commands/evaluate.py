"""`ict evaluate`: reads a file or a topic, and compares settings with `stream.evaluation`."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import click

from connectors.messages.event import BadEvent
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
    COOLDOWN,
    EVERY,
    METRIC,
    ONLY_CHANGES,
    RELEVANCE,
    RULES,
    SEED,
    STRATEGY,
    STRATEGY_NAMES,
    TOLERANCE,
    WINDOW,
    prepare_engine,
    to_options,
)
from stream.commands.shared.fields import check_time_unit, to_fields
from stream.commands.shared.options import COUNT, SHARDS, group, option, require_extra
from stream.commands.shared.output import OutputFile, print_json
from stream.commands.shared.source import (
    Refusals,
    events_of,
    file_options,
    good_rows,
    notice,
)


def _several(name: str, help: str, kind: Any, default: str) -> Callable[[Any], Any]:
    def split(context: click.Context, parameter: click.Parameter, text: str) -> list[Any]:
        values = (kind.convert(part.strip(), parameter, context) for part in text.split(","))
        return list(dict.fromkeys(values))

    return option(name, help, default=default, callback=split, metavar="A,B")


def _time(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    from connectors.messages.times import to_seconds

    try:
        return None if text is None else max(0.0, to_seconds(text) or 0.0)
    except BadEvent as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("file", nargs=-1)
@group(
    _several("--k", "Sizes of the set.", COUNT, "10"),
    METRIC,
    _several("--strategy", f"To compare: {STRATEGY_NAMES}.", STRATEGY, "stable,inherit,popular"),
    _several("--base", "Ratios between the tree's layers.", click.FLOAT, "2"),
    _several("--shards", "Numbers of shards.", SHARDS, "1"),
    *(BUDGET, TOLERANCE, RELEVANCE, WINDOW, RULES, COOLDOWN, SEED),
    *(EVERY, ONLY_CHANGES),
)
@option("--label-field", "With a story or topic, for coverage and repeats.", metavar="NAME")
@option("--json", "Print JSON in place of the table.", is_flag=True)
@option("--report", "Also write an HTML page; needs the report extra.", type=OutputFile())
@file_options
@option("--topic", "Read this topic in place of a file.", callback=topic_name)
@option("--since", "Its first message's timestamp.", callback=_time, metavar="TIME")
@option("--until", "The timestamp at which to stop.", callback=_time, metavar="TIME")
@connection_options
@registry_options
def evaluate(file: tuple[str, ...], topic: str | None, report: Path | None, **values: Any) -> None:
    """Compare settings on a log, beside greedy, a random pick and the newest items.

    FILE may be - for standard input. A topic is only read: no group is joined.

    \b
    Example:
      ict evaluate events.jsonl --k 5,10 --shards 1,4 --window 24h --report out.html
    """
    from connectors.messages.notification import to_json
    from stream.display import print_rows
    from stream.evaluation.report import page, rows
    from stream.evaluation.run import Evaluation

    if not (file or topic):
        raise click.UsageError("pass a FILE, or --topic")
    if file and (values["since"], values["until"]) != (None, None):
        raise click.UsageError("--since and --until are for --topic, not for a file")
    if not file and values["text_field"]:
        raise click.UsageError("--text-field is for a file; `ict produce` embeds text for a topic")
    if report:
        require_extra("--report", "drawing charts", "report", "matplotlib")
    chosen = click.get_current_context().get_parameter_source("strategy")
    if chosen == click.core.ParameterSource.DEFAULT and (values["cap"] or values["min_distance"]):
        values["strategy"].remove("inherit")  # which keeps no rules
    names = ("k", "strategy", "base", "shards")
    variants = (dict(zip(names, one, strict=True)) for one in product(*(values[n] for n in names)))
    settings = [(to_options(values | variant), variant["shards"]) for variant in variants]
    refuse = Refusals()
    prepare_engine()
    with exit_on_outage():
        if file:
            log = events_of(file, values, refuse)
        else:
            from connectors.kafka.recorded import read_recorded

            source = to_connection(values), str(topic), to_fields(values)
            placed = read_recorded(
                *source, values["since"], values["until"], to_registry(values), notice
            )
            log = good_rows(check_time_unit(placed, values, notice), refuse)
        evaluation = Evaluation(settings, values["only_changes"], values["label_field"], notice)
        outcome = evaluation.run(log, values["every"], refuse)
    if values["json"]:
        print_json([to_json(outcome)])
    else:
        print_rows(rows(outcome["results"]))
        click.echo("".join(f"\n{verdict}" for verdict in outcome["verdicts"]))
    if report:
        name = "standard input" if file == ("-",) else Path((*file, str(topic))[0]).name
        report.write_text(page(name, outcome), encoding="utf-8")
    refuse.finish()
