"""`ict select`: one set for each pool of a file."""

import warnings
from collections.abc import Iterator
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from connectors.messages.event import Event
from stream.commands.shared.engine import (
    CHOOSING,
    METRIC,
    RELEVANCE,
    RULES,
    SEED,
    STORY_OPTIONS,
    WINDOW,
    K,
    prepare_engine,
    to_options,
)
from stream.commands.shared.options import Command, group, option
from stream.commands.shared.output import print_notifications
from stream.commands.shared.source import Refusals, events_of, file_options, notice

if TYPE_CHECKING:
    from connectors.messages.notification import Notification
    from ict.engine import Options
    from stream.core.pipeline import Whole


@click.command(cls=Command)
@click.argument("file", nargs=-1, required=True)
@group(
    K,
    METRIC,
    option(
        "--method",
        "Local search, the largest clusters, the hottest stories, greedy, or the paper's CT Batch.",
        type=click.Choice(["search", "popular", "stories", "gmm", "batch"]),
        default="search",
    ),
    *(WINDOW, RELEVANCE, RULES),
    option("--pin", "An item that must be a member. May be repeated.", multiple=True, metavar="ID"),
    SEED,
    heading=CHOOSING,
)
@STORY_OPTIONS
@file_options
def select(file: tuple[str, ...], method: str, pin: tuple[str, ...], **values: Any) -> None:
    """Print the best set of a file.

    One notification a pool, as a JSON line. FILE may be - for standard input.

    \b
    Example:
      ict select cities.csv --k 12 --metric haversine --vector-field latitude,longitude
    """
    from stream.commands.shared.hindsight import with_judged_times
    from stream.core.hindsight import TrustingClock
    from stream.core.pipeline import Pipeline
    from stream.core.replay import replay

    strategy = method if method in ("popular", "stories") else "stable"
    chosen, refuse = to_options(values | {"strategy": strategy}), Refusals()
    if chosen.relevance and method in ("gmm", "batch"):
        raise click.UsageError(f"--method {method} knows no scores; leave it out with --relevance")
    prepare_engine()
    pipeline = Pipeline(chosen, notice=notice)
    log = _pinning(events_of(file, values, refuse), pin)
    if chosen.seconds:
        log = with_judged_times(log, chosen.seconds)
        pipeline.clock = TrustingClock(chosen.seconds)
    refreshes = replay(pipeline, log, 100_000, refuse)
    lasts = {note.pool: note for notes in refreshes for note in notes}
    if unknown := [id for id in pin if not pipeline.shards[0].items.versions(id)]:
        raise click.UsageError(f"--pin: there is no item {unknown[0]!r}")
    for last in lasts.values():
        searching = not chosen.relevance and method != "stories"  # or else the merger's is the best
        if searching and (held := pipeline.whole(last.pool)):
            last = _best_of(held, last, chosen, method)
        print_notifications(
            [replace(last, seq=1, reason="selection", added=list(last.items), removed=[])]
        )
    refuse.finish()


def _pinning(log: Iterator[tuple[str, Event]], ids: tuple[str, ...]) -> Iterator[tuple[str, Event]]:
    """Each pin follows its item at once, before a window can pass it."""
    wanted = set(ids)
    for place, event in log:
        yield place, event
        if event.id in wanted and event.op == "add":
            yield "--pin", Event("pin", event.id)


def _best_of(
    held: "Whole", last: "Notification", options: "Options", method: str
) -> "Notification":
    """The best set from all of a pool's items, and not only from its candidates.

    `last` is the pool's final notification, and `held` has all of the pool.
    """
    import ict
    from ict.engine import Member

    metric = options.metric
    # The stored points of haversine are on the sphere already, where the chord is Euclidean.
    sphere = metric.name == "haversine"
    least = min(options.floor, 3.0) if sphere else options.min_distance
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # given as notices
            chosen = ict.select(
                *(held.points, options.k, "euclidean" if sphere else metric.name, method),
                seed=options.seed,
                min_distance=least or None,
                groups=held.groups,
                cap=options.cap,
                pinned=[row for row, pinned in enumerate(held.pinned) if pinned],
            )
    except ValueError as error:
        raise click.UsageError(f"--{error}") from None
    spread, bound, radius = (
        metric.to_user(distance) if sphere and distance else distance
        for distance in (chosen.diversity, chosen.upper_bound, chosen.radius)
    )
    counts = zip_longest(map(int, chosen.ids), chosen.similar or ())
    members = [Member(held.ids[row], held.data[row], similar) for row, similar in counts]
    last = replace(last, members=members, radius=radius)
    return replace(last, diversity=spread, upper_bound=bound, level=chosen.level)
