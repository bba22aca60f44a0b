"""Slow, plain oracles that share no code with the engine."""

import itertools
import math

import numpy as np


def chebyshev(a, b):
    return float(np.abs(a - b).max())


def user_distance(metric, a, b):
    a, b = np.asarray(a, float), np.asarray(b, float)
    if callable(metric):
        return metric(a, b)
    if metric == "euclidean":
        return math.dist(a, b)
    if metric == "manhattan":
        return float(np.abs(a - b).sum())
    if metric == "cosine":
        return max(0.0, 1 - a @ b / math.sqrt((a @ a) * (b @ b)))
    if metric == "jaccard":
        either = np.logical_or(a, b).sum()
        return np.logical_xor(a, b).sum() / either if either else 0.0
    (p, x), (q, y) = np.radians(a), np.radians(b)
    h = math.sin((p - q) / 2) ** 2 + math.cos(p) * math.cos(q) * math.sin((x - y) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(min(h, 1)))


def chord(metric, distance):
    """The distance for which the guarantees hold."""
    if metric == "cosine":
        return math.sqrt(2 * distance)
    return 2 * math.sin(distance / 2 / 6371.0088) if metric == "haversine" else distance


def diversity(metric, vectors):
    return min(user_distance(metric, a, b) for a, b in itertools.combinations(vectors, 2))


def optimum(metric, vectors, k):
    table = np.array([[user_distance(metric, a, b) for b in vectors] for a in vectors])
    sets = np.array(list(itertools.combinations(range(len(vectors)), k)))
    pairs = itertools.combinations(range(k), 2)
    return float(np.min([table[sets[:, i], sets[:, j]] for i, j in pairs], axis=0).max())


def gmm(points, k, first=(0,)):
    points, picks = np.asarray(points, float), list(first)
    gap = np.min([np.linalg.norm(points - points[pick], axis=1) for pick in picks], axis=0)
    while len(picks) < k:
        gap[picks] = -1
        picks.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(points - points[picks[-1]], axis=1))
    return picks


def random_vectors(random, metric, count):
    """Clustered at two scales, with some exact duplicates."""
    if metric == "jaccard":
        return (random.random((count, 12)) < 0.4).astype(float)
    if metric == "haversine":
        return np.c_[random.uniform(-90, 90, count), random.uniform(-180, 180, count)]
    centres = random.integers(1, 4, (count, 3)) * random.choice([-1, 1], (count, 3))
    return centres + random.normal(size=(count, 3)) * random.choice([0, 0.02, 1], (count, 1))


class PlainTree:
    """The documented rules, one Euclidean item at a time, with no leaf bookkeeping at all."""

    def __init__(self, k, budget, base):
        self.k, self.budget, self.base = k, budget, base
        self.items = {}  # oldest first
        self.tops, self.parents = {}, {}
        self.resolution = 0.0
        self.coarsened = self.refined = 0

    def add(self, id, vector):
        if id in self.items and np.array_equal(self.items[id], vector):
            return  # it is only sent again, and keeps its place
        self.remove(id)
        self.items[id] = np.asarray(vector, float)
        self.place(id)
        self.balance()

    def remove(self, id):
        self.items.pop(id, None)
        if self.tops.pop(id, None) is not None:
            del self.parents[id]
            children = [node for node in reversed(self.items) if self.parents.get(node) == id]
            for child in sorted(children, key=lambda node: -self.tops[node]):
                self.attach(child, [n for n, top in self.tops.items() if top > self.tops[child]])
            self.cover()
            self.balance()

    def distances(self, id, others):
        points = np.array([self.items[other] for other in others]).reshape(-1, len(self.items[id]))
        return np.sqrt(((points - self.items[id]) ** 2).sum(axis=1))

    def attach(self, id, nodes):
        pairs = zip(self.distances(id, nodes), nodes, strict=True)
        options = [(d, node) for d, node in pairs if d <= self.base ** self.tops[node]]
        distance, self.parents[id] = min(options, default=(None, None))
        top = math.inf
        if options:
            top = math.ceil(math.log(distance, self.base)) + 1
            while self.base**top >= distance:
                top -= 1
        self.tops[id] = top

    def place(self, id):
        if id not in self.tops and not (self.distances(id, self.tops) <= self.resolution).any():
            self.attach(id, list(self.tops))

    def cover(self):
        for id in reversed(self.items):
            if not self.budget or len(self.tops) <= 2 * self.budget:
                self.place(id)

    def balance(self):
        while self.budget:
            nodes = [id for id in self.items if id in self.tops]
            if len(nodes) > 2 * self.budget:
                self.coarsened += 1
                first = [nodes.index(max(nodes, key=self.tops.get))]
                self.tops, self.parents = {}, {}
                self.promote(nodes, first)
            elif len(nodes) < max(self.k, 3 * self.budget // 4) and self.resolution:
                self.refined += 1
                leaves = [id for id in reversed(self.items) if id not in self.tops]
                self.promote(nodes + leaves[: 32 * self.budget], range(max(len(nodes), 1)))
            else:
                return
            self.cover()

    def promote(self, ids, first):
        self.resolution = 0.0
        if len(ids) >= self.budget:
            picks = [ids[at] for at in gmm([self.items[id] for id in ids], self.budget, first)]
            for id in picks:
                self.place(id)
            self.resolution = min(np.sort(self.distances(id, picks))[1] for id in picks)


def most_members(groups, pins, cap, k):
    """By brute force: the size of the largest set that has the pins, and that keeps the caps."""
    others = [id for id in groups if id not in pins]
    for size in range(min(k - len(pins), len(others)), 0, -1):
        if any(
            keeps_caps(groups, pins, set_, cap) for set_ in itertools.combinations(others, size)
        ):
            return len(pins) + size
    return len(pins)


def keeps_caps(groups, pins, others, cap):
    """Only pins may break a cap."""
    held = [groups[id] for id in (*pins, *others)]
    caps = cap if isinstance(cap, dict) else {None: cap}
    limits = {group: caps.get(group, caps.get(None)) for group in held if group is not None}
    return all(
        limits.get(groups[id]) is None or held.count(groups[id]) <= limits[groups[id]]
        for id in others
    )


def check_rules(
    members, figures, vectors, groups, pins, k, metric, cap=None, least=None, full=True
):
    """`figures` are diversity and bound. The others are by id, for every live item."""
    free = [id for id in members if id not in pins]
    assert len(set(members)) == len(members) and set(pins) <= set(members) <= set(vectors)
    assert keeps_caps(groups, pins, free, cap)
    most = most_members(groups, pins, cap, k)
    assert len(members) <= most if least or not full else len(members) == most
    for id, other in itertools.product(free if least else (), members):
        assert id == other or user_distance(metric, vectors[id], vectors[other]) >= least - 1e-9
    if len(members) > 1:
        assert math.isclose(
            figures[0], diversity(metric, [vectors[id] for id in members]), abs_tol=1e-6
        )
        assert figures[1] >= optimum(metric, list(vectors.values()), len(members)) - 1e-9
