"""The best set of a pool that has stopped changing, from all its items and not only the nodes."""

from dataclasses import replace

import ict
from connectors.messages.notification import Notification
from ict.engine import METRICS
from stream.core.shard import Shard


def best_of(
    shard: Shard, last: Notification, k: int, metric: str, method: str, seed: int
) -> Notification:
    """`last` is the pool's final notification, and `shard` holds all of the pool."""
    store = shard.store(last.pool)
    ids = [str(id) for id in store.slots]
    # The stored points of haversine are on the sphere already, where the chord is Euclidean.
    sphere = metric == "haversine"
    chosen = ict.select(
        store.points[store.find(ids)], k, "euclidean" if sphere else metric, method, seed=seed
    )
    spread, bound = chosen.diversity, chosen.upper_bound
    if sphere and spread is not None and bound is not None:
        spread, bound = METRICS[metric].to_user(spread), METRICS[metric].to_user(bound)
    items = {ids[int(row)]: shard.items[ids[int(row)]].data for row in chosen.ids}
    return replace(last, items=items, diversity=spread, upper_bound=bound, level=chosen.level)
