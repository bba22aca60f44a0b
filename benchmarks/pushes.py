"""How much of the news 24 made-up people hear of, and how late: `ict notify` and two baselines."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgpack
import numpy as np

from benchmarks import data
from benchmarks.section import table
from connectors.messages.event import Event
from connectors.messages.story import StoryRecord
from connectors.messages.subscriber import to_change
from connectors.text import DEFAULT_MODEL, Embedder
from ict.engine import METRICS, Options
from stream.core.notifier import Notifier, NotifyOptions
from stream.core.notifier.replay import replay
from stream.core.pipeline import Pipeline

HOUR, DAY = 3600, 86400
INTERESTS = ("b", "e", "t", "bt", "em", "betm")
ZONES = {"-08:00": -8, "+00:00": 0, "+05:30": 5.5, "+09:00": 9}
PER_DAY, ASLEEP, AWAKE = 3, 22, 7
EVERY = 25  # events between two refreshes
REACHES = (0.5, 0.6, 0.7, 0.8)

Told = list[tuple[float, int]]  # when, and which headline


class Offer(NamedTuple):
    time: float
    id: int
    names: list[str]  # the first stands for it; nobody gets it who has had any of them


class Week(NamedTuple):
    """The headlines in one order. An id is a row of the data."""

    name: str
    ids: np.ndarray  # oldest first
    times: np.ndarray  # by id, like the next three
    labels: np.ndarray
    categories: np.ndarray
    vectors: np.ndarray
    texts: list[str]

    def events(self, every: int = EVERY, pools: bool = False) -> Iterator[list[Event]]:
        for start in range(0, len(self.ids), every):
            ids = self.ids[start : start + every].tolist()
            events = data.additions(ids, self.vectors[ids])
            for id, event in zip(ids, events, strict=True):
                category = str(self.categories[id])
                event.ts = float(self.times[id])
                event.data = msgpack.packb({"text": self.texts[id], "category": category})
                event.pool = category if pools else event.pool
            yield events

    def stories(self, every: int = EVERY) -> list[StoryRecord]:
        options = Options(10, METRICS["cosine"], "stories", window="24h", half_life="2h")
        pipeline, records = Pipeline(options, told=True), []
        for events in self.events(every):
            pipeline.apply(events)
            pipeline.refresh()
            records += pipeline.merger.story_records()
        return records


def weeks(folder: Path) -> Iterator[Week]:
    labels = np.unique(data.headline_column(folder, "story"), return_inverse=True)[1]
    categories = np.array(data.headline_column(folder, "category"))
    facts = labels, categories, data.headlines(folder).vectors, data.headline_column(folder, "text")
    given = np.load(folder / "arrivals.npy")
    yield Week("Simulated arrivals", np.argsort(given), given, *facts)
    random = np.random.default_rng(0)
    starts = given.min() + random.uniform(0, 7 * DAY, labels.max() + 1)
    times = starts[labels] + 3 * HOUR * random.lognormal(0, 1, len(labels))
    yield Week("Spread over a week", np.argsort(times), times, *facts)


def ours(records: list[StoryRecord]) -> dict[tuple[str, str], Told]:
    usual = {"quiet": f"{ASLEEP}-{AWAKE}", "per_day": PER_DAY}
    people = [
        {"id": f"{interests} {zone}", "follow": {"category": list(interests)}, "timezone": zone}
        for interests in INTERESTS
        for zone in ZONES
    ]
    changes = [("", to_change(person | usual)) for person in people]
    told = defaultdict(list)
    for pushes in replay(Notifier(NotifyOptions()), changes, [("", r) for r in records], print):
        for push in pushes:
            told[*push.subscriber.split()].append((push.ts, int(push.items[0].id)))
    return told


def fresh(week: Week) -> list[Offer]:
    options = Options(
        10, METRICS["cosine"], "popular", window="24h", cooldown="48h", min_distance=0.4
    )
    pipeline, found = Pipeline(options), []
    for events in week.events(pools=True):
        pipeline.apply(events)
        ids = [id for note in pipeline.refresh() for id in note.fresh]
        found += [Offer(events[-1].ts, int(id), [id]) for id in ids]
    return found


def first_to_ten(records: list[StoryRecord]) -> list[Offer]:
    """From its tenth article on, a story is offered again whenever it has grown."""
    sizes, found = Counter(), []
    for record in records:
        if record.size >= 10 and record.size > sizes[record.story]:
            found.append(Offer(record.ts, int(record.items[0].id), [record.story, *record.merged]))
        sizes[record.story] = record.size
    return found


def throttled(week: Week, offers: list[Offer]) -> dict[tuple[str, str], Told]:
    """Each person gets what comes while they are awake, within budget and past the gap."""
    told = {(interests, zone): [] for interests in INTERESTS for zone in ZONES}
    for (interests, zone), own in told.items():
        had = set()
        for time, id, names in offers:
            awake = AWAKE <= (time / HOUR + ZONES[zone]) % 24 < ASLEEP
            ages = [time - earlier for earlier, _ in own]
            free = sum(age < DAY for age in ages) < PER_DAY and min(ages, default=DAY) >= HOUR
            if awake and free and week.categories[id] in interests and had.isdisjoint(names):
                own.append((time, id))
                had.add(names[0])
    return told


def judged(week: Week, told: dict[tuple[str, str], Told]) -> list[str]:
    began = {}
    for id in week.ids:
        began.setdefault(week.labels[id], week.times[id])
    coverages, delays, repeats = [], [], 0
    for (interests, _), own in told.items():
        mine = week.ids[np.isin(week.categories[week.ids], list(interests))]
        sizes, by_day = Counter(week.labels[mine]), defaultdict(list)
        for label, size in sizes.most_common():
            by_day[began[label] // DAY].append(size)
        heard = {week.labels[id] for _, id in own}
        best = sum(sum(day[:PER_DAY]) for day in by_day.values())
        coverages.append(sum(sizes[label] for label in heard) / best)
        delays += [(time - began[week.labels[id]]) / HOUR for time, id in own]
        repeats += len(own) - len(heard)
    hours = [f"{delay:.1f} h" for delay in np.percentile(delays, [50, 90])]
    return [f"{np.mean(coverages):.2f}", f"{repeats / len(delays):.1%}", *hours]


def keywords(week: Week) -> dict[int, str]:
    """For each label, the two words that tell it best from the others, as a person might type."""
    words = defaultdict(Counter)
    for label, text in zip(week.labels.tolist(), week.texts, strict=True):
        words[label].update(re.findall(r"[a-z]{3,}", text.lower()))
    spread = Counter(word for own in words.values() for word in own)

    def best(own: Counter) -> Iterable[str]:
        return sorted(own, key=lambda word: -own[word] * math.log(len(words) / spread[word]))[:2]

    return {label: " ".join(best(own)) for label, own in words.items()}


def reaches(week: Week, records: list[StoryRecord]) -> Iterator[list[str]]:
    """Each story as it first had a heat of 8, against a like for each label of such a story."""
    hot = {}
    for record in records:
        if record.size and record.heat >= 8:
            hot.setdefault(record.story, record)
    labels = np.array([week.labels[int(record.items[0].id)] for record in hot.values()])
    liked, texts = np.unique(labels), keywords(week)
    likes = Embedder(DEFAULT_MODEL).embed([texts[label] for label in liked])
    centres = np.array([record.vector for record in hot.values()])
    distances = 1 - likes @ centres.T / np.linalg.norm(centres, axis=1)
    same = liked[:, None] == labels
    for within in REACHES:
        near = distances <= within
        found = (near & same).any(axis=1).mean()
        yield [within, f"{found:.0%}", f"{(near & ~same).sum(axis=1).mean():.1f} of {len(hot)}"]


def run(folder: Path) -> str:
    rows, likes = [], []
    for week in weeks(folder):
        records = week.stories()
        rows.append([week.name, "`ict notify`", *judged(week, ours(records))])
        offers = {"`fresh` for each category": fresh(week), "First to ten": first_to_ten(records)}
        for name, own in offers.items():
            rows.append(["", f"{name}, and a throttle", *judged(week, throttled(week, own))])
        likes = likes or list(reaches(week, records))
    header = ["Headlines", "Method", "Push coverage", "Repeats", "Median delay", "90th percentile"]
    reach = table(["`within`", "Likes that find their story", "Other stories that suit"], likes)
    return f"{table(header, rows)}\n\n{reach}"
