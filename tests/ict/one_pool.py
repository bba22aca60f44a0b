"""One pool of the engine, for tests of what a `Diversifier` does not show."""

from ict.engine import Options, Pools, Rows, resolve
from ict.space.inputs import as_points


class OnePool:
    def __init__(self, k, vectors, groups=None, **options):
        """The items are Euclidean, and their ids are their rows."""
        metric = resolve("euclidean")
        points = as_points(metric, vectors, None)
        self.pools = Pools(Options(k, metric, **options))
        self.items = self.pools.items
        self.number = self.items.open("", points.shape[1])
        self.tree().plant()
        rows = Rows(list(range(len(points))), points, self.number, groups=groups)
        for slot in self.items.stage(rows).tolist():
            self.items.put(slot)
        self.items.release(self.pools.settle())

    def remove(self, ids):
        for id in ids:
            (slot,) = self.items.versions(id)
            self.items.drop(slot)
        self.items.release(self.pools.settle())

    def tree(self):
        return self.pools.forest.tree(self.number)

    def offers(self):
        return self.items.name(self.pools.offers(self.pools.forest.tree(self.number)))
