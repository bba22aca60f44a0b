"""How well a clustering agrees with labels."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple


class BCubed(NamedTuple):
    precision: float  # the share of an item's cluster that has its label, averaged over the items
    recall: float  # the share of those with its label that are in its cluster, likewise

    @property
    def f1(self) -> float:
        return 2 * self.precision * self.recall / (self.precision + self.recall)


def b_cubed(clusters: Iterable[Hashable], labels: Iterable[Hashable]) -> BCubed:
    """From each item's cluster and label. There must be at least one item."""
    cells = Counter(zip(clusters, labels, strict=True))
    in_cluster: Counter[Hashable] = Counter()
    with_label: Counter[Hashable] = Counter()
    for (cluster, label), count in cells.items():
        in_cluster[cluster] += count
        with_label[label] += count
    precision = sum(count**2 / in_cluster[cluster] for (cluster, _), count in cells.items())
    recall = sum(count**2 / with_label[label] for (_, label), count in cells.items())
    return BCubed(precision / cells.total(), recall / cells.total())
