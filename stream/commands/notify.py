"""`ict notify`: stories and subscribers to pushes, from files or on Kafka."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from connectors.messages.event import BadEvent
from stream.commands.shared.connection import (
    connection_options,
    exit_on_outage,
    to_connection,
    topic_name,
)
from stream.commands.shared.loop import service_loop
from stream.commands.shared.options import Command, Values, group, option
from stream.commands.shared.output import print_json
from stream.commands.shared.service import run_service, service_options, set_up_process
from stream.commands.shared.source import Refusals, good_rows, notice, show_notices

if TYPE_CHECKING:
    from stream.core.notifier import Notifier, NotifyOptions
    from stream.core.notifier.explain import Verdict

_MOST_IN_A_DIGEST = 100
_DATA_SHOWN = 160  # characters


@click.command(cls=Command)
@click.argument("file", required=False)
@option("--stories", "Topic of story records.", metavar="TOPIC")
@option("--subscribers", "Their topic; or with FILE, their file.", metavar="TOPIC|FILE")
@option("--pushes", "Topic for the pushes and digests.", metavar="TOPIC", callback=topic_name)
@option(
    "--group",
    "Consumer group, and prefix of its own topics.",
    default="ict-notify",
    callback=topic_name,
)
@option("--explain", "Only say why this subscriber got each hot story or not.", metavar="ID")
@group(
    option("--min-heat", "What a push needs.", default="8", metavar="HEAT"),
    option("--per-day", "The most pushes in any 24 hours.", default="3", metavar="N"),
    option("--gap", "The least time between two pushes.", default="1h", metavar="TIME"),
    option("--quiet", "Local hours without a push: 22:00-07:00.", default="none", metavar="HOURS"),
    option("--timezone", "Of the local hours.", default="UTC", metavar="ZONE"),
    option("--digest", "Local time of the daily digest: 07:30.", default="none", metavar="HH:MM"),
    option("--within", "How near a story must be to a like. 0.6 under cosine.", metavar="DISTANCE"),
    heading="Defaults for a subscriber",
)
@group(
    option(
        "--digest-size",
        "Stories in a digest.",
        type=click.IntRange(1, _MOST_IN_A_DIGEST),
        default=5,
    ),
    option(
        "--cooldown", "For so long nobody is told a story again.", default="48h", metavar="TIME"
    ),
    option("--min-distance", "Nearer stories count as one. 0.4 under cosine.", metavar="DISTANCE"),
    heading="For all subscribers",
)
@group(
    option("--model", "ONNX model for texts in like: the one of the items.", metavar="NAME"),
    option("--encoding", "Code page of the subscribers' file, if not detected.", metavar="NAME"),
    option("--sheet", "Its sheet, if it is a workbook.", metavar="NAME"),
    heading="Reading subscribers",
)
@connection_options
@service_options
def notify(file: str | None, **values: Any) -> None:
    """Give each subscriber a few pushes and a digest, and no story twice.

    With a FILE of story records, or - for standard input, it prints them as JSON lines. Without,
    it runs on Kafka, exactly once. A subscriber's own fields go before the options.

    \b
    Example:
      ict notify stories.jsonl --subscribers people.jsonl
      ict notify --stories stories --subscribers people --pushes pushes --group notify
    """
    options = _to_options(values)
    if file:
        _on_files(file, options, values)
    elif values["explain"]:
        _explain_on_kafka(options, values)
    else:
        _on_kafka(options, values)


def _to_options(values: Values) -> "NotifyOptions":
    """They are read as a subscriber's fields are."""
    from connectors.messages.subscriber import read_field
    from stream.core.notifier import NotifyOptions

    read_as = {"cooldown": "gap", "min_distance": "within"}
    given = {"digest_size": values["digest_size"]}
    for name in (field.name for field in fields(NotifyOptions)):
        if name not in given and values[name] is not None:
            flag = f"--{name.replace('_', '-')}"
            try:
                given[name] = read_field(read_as.get(name, name), values[name], flag)
            except BadEvent as error:
                raise click.UsageError(str(error)) from None
    if not given["cooldown"]:
        raise click.UsageError("--cooldown must be more than 0")
    return NotifyOptions(**given)


def _on_files(file: str, options: "NotifyOptions", values: Values) -> None:
    from connectors.files.stories import read_stories
    from connectors.files.subscribers import read_subscribers
    from connectors.messages import push
    from connectors.text import Embedder
    from connectors.text.likes import embed_likes
    from stream.core.notifier import Notifier
    from stream.core.notifier.explain import Hindsight, explain
    from stream.core.notifier.replay import replay

    if not values["subscribers"]:
        raise click.UsageError("pass --subscribers with the file of subscribers")
    if file == values["subscribers"] == "-":
        raise click.UsageError("only one of FILE and --subscribers can be standard input")
    show_notices()
    id = values["explain"]
    refuse = Refusals()
    notifier = Notifier(options)
    changes = read_subscribers(values["subscribers"], values["encoding"], values["sheet"])
    if id:
        changes = (row for row in changes if isinstance(row[1], BadEvent) or row[1].id == id)
    if values["model"]:
        changes = embed_likes(changes, Embedder(values["model"]))
    records = good_rows(read_stories(file), refuse)
    hindsight = Hindsight()
    for pushes in replay(notifier, good_rows(changes, refuse), records, refuse):
        if id:
            _require(notifier, id, values["subscribers"])
            hindsight.add(explain(notifier, id))
        elif pushes:
            print_json(map(push.encode, pushes))
    if id:
        _require(notifier, id, values["subscribers"])
        _print_verdicts(hindsight.verdicts())
    if not notifier.people.rows:
        notice(f"{values['subscribers']} holds no subscribers")
    for text in notifier.notices.take(notifier.pools):
        notice(text)
    refuse.finish()


def _explain_on_kafka(options: "NotifyOptions", values: Values) -> None:
    import asyncio

    from stream.core.notifier.explain import explain
    from stream.worker.one_person import read_person

    (stories,) = _topics(values, "stories")
    id = values["explain"]
    with exit_on_outage():
        reading = read_person(to_connection(values), values["group"], stories, options, id)
        notifier = asyncio.run(reading)
    _require(notifier, id, f"group {values['group']!r}")
    _print_verdicts(explain(notifier, id))
    for text in notifier.notices.take(notifier.pools):
        notice(text)


def _on_kafka(options: "NotifyOptions", values: Values) -> None:
    loop = service_loop()
    from connectors.text import Embedder
    from stream.worker.service import Worker
    from stream.worker.settings import NotifierSettings
    from stream.worker.stages import notifier_stage

    stories, subscribers, pushes = _topics(values, "stories", "subscribers", "pushes")
    if len({stories, subscribers, pushes}) < 3:
        raise click.UsageError("--stories, --subscribers and --pushes need a topic each")
    set_up_process(values)
    settings = NotifierSettings(
        connection=to_connection(values),
        topics=(subscribers, stories),
        stories=stories,
        subscribers=subscribers,
        notifications=pushes,
        group=values["group"],
        session_timeout=values["session_timeout"],
        skip_lost_input=values["skip_lost_input"],
        erase_within=values["erase_within"],
        options=options,
        embedder=Embedder(values["model"], threads=1) if values["model"] else None,
    )
    run_service(Worker(notifier_stage(settings)), loop, values)


def _topics(values: Values, *names: str) -> list[str]:
    context = click.get_current_context()
    for parameter in context.command.params:
        if parameter.name in names:
            if not values[parameter.name]:
                raise click.UsageError(f"pass --{parameter.name} TOPIC, or a FILE of story records")
            topic_name(context, parameter, values[parameter.name])
    return [values[name] for name in names]


def _require(notifier: "Notifier", id: str, place: str) -> None:
    if id not in notifier.people.rows:
        raise click.UsageError(f"--explain: {place} has no subscriber {id!r}")


def _print_verdicts(verdicts: "list[Verdict]") -> None:
    from connectors.messages.notification import to_json
    from stream.display import printable

    for verdict in verdicts:
        data = verdict.story.items[0].data
        click.echo(printable(str(verdict)))
        if data is not None:
            click.echo(f"    {printable(to_json(data).decode()[:_DATA_SHOWN])}")
