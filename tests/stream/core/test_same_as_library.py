"""A `Diversifier` and a replay on one shard, given the same calls under a seeded mix of options.

An item that comes and goes between two refreshes is never sent to the merger, though it shapes the
library's tree. After such a call the two may choose differently, as they may beyond the budget.
"""

import copy
from typing import NamedTuple

import numpy as np
import pytest

import ict
from connectors.messages.event import DEFAULT_POOL, Event
from ict.engine import METRICS, Options
from stream.core.pipeline import Pipeline
from tests.ict.reference import check_rules, random_vectors, user_distance

pytestmark = pytest.mark.filterwarnings("ignore:.*(pin|cap|story)")

START = 1_767_605_400
YEAR = 365 * 86400
MOST_PINS = 3
RULED = ["stable", "popular", "stories"]


class Item(NamedTuple):
    vector: np.ndarray
    score: float
    group: str | None


class Figures(NamedTuple):
    ids: list
    diversity: float | None = None
    upper_bound: float | None = None
    level: int | None = None
    size: int = 0


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def vectors(random, metric, wide, count):
    narrow = random_vectors(random, metric, count)
    if not wide or metric in ("haversine", "jaccard"):
        return narrow
    return (narrow @ np.random.default_rng(0).normal(size=(3, 70)) / 1000).astype(np.float32)


def mix(random, metric, wide):
    strategy = pick(random, *3 * RULED, "basic", "greedy", "inherit")
    if strategy == "stories" and metric == "jaccard":
        strategy = "popular"
    options = {
        "k": pick(random, 1, 2, 3, 3, 4, 4),
        "strategy": strategy,
        "base": pick(random, 2.0, 1.3),
        "seed": pick(random, 0, 7),
        "window": pick(random, None, 12, "30s"),
        "relevance": pick(random, 0.0, 0.0, 0.3, 1.0),
        "tolerance": pick(random, 0.0, 0.2),
    }
    pairs = vectors(random, metric, wide, 60).reshape(30, 2, -1)
    distances = [user_distance(metric, *pair) for pair in pairs]
    if strategy == "stories":
        options["relevance"] = 0.0
        options["story_distance"] = 1.001 * np.quantile(distances, 0.2)
        options["half_life"] = pick(random, None, "10s")
    if strategy in RULED:
        options["cap"] = pick(random, None, None, 1, {"a": 2, "b": 0})
        if random.random() < 0.5:
            options["min_distance"] = 1.001 * np.quantile(distances, 0.3)
            options["cooldown"] = pick(random, None, "20s", "20s")
    return options


class Both:
    """Makes each call on the library and on a replay."""

    def __init__(self, seed, ids, budgets):
        self.random = random = np.random.default_rng(seed)
        self.ids = [f"item {number}" for number in range(ids)]
        self.metric = pick(random, *sorted(METRICS))
        self.wide = pick(random, False, True)
        self.options = mix(random, self.metric, self.wide) | {"budget": pick(random, *budgets)}
        self.pinning = self.options["strategy"] in RULED and random.random() < 0.6
        self.library = ict.Diversifier(metric=self.metric, **self.options)
        self.pipeline = Pipeline(Options(metric=METRICS[self.metric], **self.options))
        self.sent = {}  # each id's last item
        self.pins = set()
        self.now = START
        self.note = None  # the last notification
        print(self.metric, self.options)  # shown if the test has failed

    def turns(self, count, fleeting):
        """After each call: the library's selection, and the replay's notification, if any.

        Unless `fleeting` items are wanted, a call in which one comes and goes is taken back.
        """
        for _ in range(count):
            calls = [*5 * [self.add], self.remove, self.remove]
            if self.pinning:
                calls += [self.pin, self.unpin]
            before = copy.copy(self.library), dict(self.sent)
            events = pick(self.random, *calls)()
            if not fleeting and self.has_fleeting(events):
                self.library, self.sent = before
                continue
            assert self.pipeline.apply(events) == []
            (note,) = self.pipeline.refresh(final=True) or [None]
            self.note = note or self.note
            yield self.library.select(), note

    def has_fleeting(self, events):
        added = [event.id for event in events if event.op == "add"]
        rest = copy.copy(self.library)
        rest.remove(added)
        return len(self.library) - len(rest) < len(added)

    def some(self, ids, most):
        return [pick(self.random, *ids) for _ in range(self.random.integers(most) + 1) if ids]

    def add(self):
        ids = self.some(self.ids, 7)
        items = [self.item(id) for id in ids]
        times = [self.time() for _ in ids]
        points, scores, groups = zip(*items, strict=True)
        self.library.add(ids, np.array(points), scores=scores, times=times, groups=groups)
        capped = self.options.get("cap")
        return [
            Event(
                "add",
                id,
                item.vector.tobytes(),
                item.vector.itemsize,
                ts=time,
                score=item.score,
                group=item.group if capped else None,
            )
            for id, item, time in zip(ids, items, times, strict=True)
        ]

    def item(self, id):
        """A new one, or the last one again, perhaps with another score or group."""
        random = self.random
        (vector,) = vectors(random, self.metric, self.wide, 1)
        if self.sent and random.random() < 0.1:
            vector = pick(random, *self.sent.values()).vector  # an exact duplicate
        item = Item(vector, round(random.normal(), 1), pick(random, "a", "a", "b", "c", None))
        if old := self.sent.get(id):
            changed = old._replace(score=item.score), old._replace(group=item.group)
            item = pick(random, item, item, item, old, old, *changed)
        self.sent[id] = item
        return item

    def time(self):
        """Mostly the present. Some are late or mistyped, and some follow a pause."""
        self.now += self.random.choice([0, 1, 2, 45], p=[0.3, 0.4, 0.29, 0.01])
        error = self.random.choice([0, -10, -100, 100, YEAR, -YEAR], p=[0.87, 0.05, *4 * [0.02]])
        return float(self.now + error)

    def remove(self):
        members = list(self.note.items) if self.note else []
        ids = pick(self.random, self.some(self.ids, 6), self.some(members, 3))
        ids = self.ids if self.random.random() < 0.04 else ids
        self.library.remove(ids)
        self.pins -= set(ids)
        return [Event("remove", id) for id in ids]

    def pin(self):
        ids = self.some(self.live(), 2)[: MOST_PINS - len(self.pins)]
        self.library.pin(ids)
        self.pins |= set(ids)
        return [Event("pin", id) for id in ids]

    def unpin(self):
        ids = self.some([*sorted(self.pins), self.ids[0]], 2)
        self.library.unpin(ids)
        self.pins -= set(ids)
        return [Event("unpin", id) for id in ids]

    def live(self):
        whole = self.pipeline.whole(DEFAULT_POOL)
        return whole.ids if whole else []

    def published(self):
        """What the replay's subscribers know."""
        if not (note := self.note):
            return Figures([])
        figures = note.diversity, note.upper_bound, note.level, note.pool_size
        return Figures(list(note.items), *figures)

    def selected(self, chosen):
        figures = chosen.diversity, chosen.upper_bound, chosen.level, len(self.library)
        return Figures(chosen.ids, *figures)


@pytest.mark.parametrize("seed", range(120))
def test_within_the_budget_they_give_the_very_same_answers(seed):
    both = Both(seed, ids=40, budgets=["auto", None, 40])
    for chosen, note in both.turns(70, fleeting=False):
        if not chosen.ids and not note:  # an empty set is told only once
            assert both.published().ids == []
            assert len(both.library) == len(both.live())
            continue
        assert both.selected(chosen) == both.published()
        news = (note.added, note.removed, note.fresh or []) if note else ([], [], [])
        assert (chosen.added, chosen.removed, chosen.fresh or []) == news
        if chosen.ids:  # new counts alone are no news, so only the merger has the latest
            answer = note or both.pipeline.merger.pools[DEFAULT_POOL].answer
            radius = note.radius if note else answer.figures.radius
            counts = [member.similar for member in answer.members]
            assert (chosen.similar or [None] * len(counts), chosen.radius) == (counts, radius)
            assert (chosen.stories or []) == [one.story.id for one in answer.members if one.story]


@pytest.mark.parametrize("seed", range(1000, 1040))
def test_beyond_the_budget_they_hold_the_same_items_and_keep_the_rules(seed):
    both = Both(seed, ids=17, budgets=[4])
    options = both.options
    rules = options["k"], both.metric, options.get("cap"), options.get("min_distance")
    full = options["strategy"] != "stories"  # there may be fewer stories than seats
    beyond = 0
    for chosen, _ in both.turns(30, fleeting=True):
        live = both.live()
        rest = copy.copy(both.library)
        rest.remove(live)
        assert (len(both.library), len(rest)) == (len(live), 0)
        beyond += len(live) > options["budget"]
        points = {id: both.sent[id].vector for id in live}
        groups = {id: both.sent[id].group for id in live}
        for told in (both.selected(chosen), both.published()):
            assert told.size == len(live) or not told.ids
            figures = told.diversity, told.upper_bound
            check_rules(told.ids, figures, points, groups, both.pins, *rules, full)
    assert beyond
