"""`ict select`: one set for each pool of a file."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from stream.commands.shared.engine import (
    METRIC,
    RELEVANCE,
    SEED,
    WINDOW,
    K,
    prepare_engine,
    to_options,
)
from stream.commands.shared.options import group, option
from stream.commands.shared.output import print_notifications
from stream.commands.shared.source import Refusals, events_of, file_options, notice

if TYPE_CHECKING:
    from connectors.messages.notification import Notification
    from stream.core.shard_pool import ShardPool


@click.command()
@click.argument("file")
@group(K, METRIC)
@option(
    "--method",
    "Local search, plain greedy, or the paper's CT Batch.",
    type=click.Choice(["search", "gmm", "batch"]),
    default="search",
)
@group(RELEVANCE, WINDOW, SEED, file_options)
def select(file: str, method: str, **values: Any) -> None:
    """Print the most diverse set of a file.

    One notification a pool, as a JSON line. FILE may be - for standard input.

    \b
    Example:
      ict select cities.csv --k 12 --metric haversine --vector-field latitude,longitude
    """
    from stream.core.pipeline import Pipeline
    from stream.core.replay import replay

    chosen, refuse = to_options(values), Refusals()
    if chosen.relevance and method != "search":
        raise click.UsageError(f"--method {method} knows no scores; leave it out with --relevance")
    prepare_engine()
    pipeline = Pipeline(chosen, notice=notice)
    refreshes = replay(pipeline, events_of(file, values, refuse), 100_000, refuse)
    for last in {note.pool: note for notes in refreshes for note in notes}.values():
        if not chosen.relevance and (held := pipeline.whole(last.pool)):
            last = _best_of(held, last, chosen.k, values["metric"], method, chosen.seed)
        print_notifications(
            [replace(last, seq=1, reason="selection", added=list(last.items), removed=[])]
        )
    refuse.finish()


def _best_of(
    held: "ShardPool", last: "Notification", k: int, metric: str, method: str, seed: int
) -> "Notification":
    """The best set from all of a pool's items, and not only from its nodes.

    `last` is the pool's final notification, and `held` has all of the pool.
    """
    import ict
    from ict.engine import METRICS

    items = list(held.items.values())
    # The stored points of haversine are on the sphere already, where the chord is Euclidean.
    sphere = metric == "haversine"
    chosen = ict.select(held.vectors(), k, "euclidean" if sphere else metric, method, seed=seed)
    spread, bound = chosen.diversity, chosen.upper_bound
    if sphere and spread is not None and bound is not None:
        spread, bound = METRICS[metric].to_user(spread), METRICS[metric].to_user(bound)
    members = {items[int(row)].id: items[int(row)].data for row in chosen.ids}
    return replace(last, items=members, diversity=spread, upper_bound=bound, level=chosen.level)
