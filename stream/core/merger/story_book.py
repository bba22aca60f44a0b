"""What a merger has told of each story, and whether a story has changed enough to be told again."""

import math
from hashlib import blake2b

import numpy as np
import orjson
from msgspec import msgpack

from connectors.messages.notification import open_data
from connectors.messages.story import MAX_LISTED, Listed, StoryRecord
from ict.engine import Clusters, Ints, Standing, Stories
from stream.core.merger.published import differs
from stream.core.points import stretches
from stream.state.codec import Journal, Values
from stream.state.merger import MERGED, NUMBERED, STORY, ToldStory


class StoryBook:
    def __init__(self, stories: Stories, journal: Journal | None, wanted: bool) -> None:
        """Unless the records are `wanted`, it only keeps what a restart needs."""
        self._stories = stories
        self._items = stories.items
        self._journal = journal
        self._wanted = wanted
        self._numbered = stories.numbered  # as in the journal
        self.told: dict[str, dict[int, ToldStory]] = {}  # by pool and number
        self.records: list[StoryRecord] = []  # for the owner to take

    def save(self, heirs: list[int]) -> None:
        """What cannot wait for a pool's next selection, since its items' records rest on it."""
        stories, journal = self._stories, self._journal
        if journal is None:
            return
        journal.update({(MERGED, number): stories.merged.get(number) for number in heirs})
        if stories.numbered != self._numbered:
            self._numbered = stories.numbered
            journal[NUMBERED,] = (stories.numbered,)

    def tell(self, pool: int, now: float, again: bool) -> None:
        """After a selection. An heir comes before the end of the story that it has absorbed."""
        name, clusters = self._items.names[pool], self._stories.of(pool)
        told = self.told.setdefault(name, {})
        live = clusters.live
        rows = dict(zip(clusters.rows["number"][live].tolist(), live.tolist(), strict=True))
        news = clusters.rows["number"][clusters.rows["news"]].tolist()
        clusters.rows["news"] = False
        numbers = sorted(rows if again else (rows.keys() - told.keys()).union(news))
        standings = clusters.standings(np.array([rows[one] for one in numbers], np.int64), now)
        for number, standing in zip(numbers, standings, strict=True):
            last, row = told.get(number), rows[number]
            if again or not last or self._is_outdated(last, pool, row, standing):
                told[number] = self._write(name, clusters, row, standing, now)
                self._store(name, number, told[number])
        for number in sorted(told.keys() - rows.keys()):
            self._note(name, Standing(str(number), 0, 0.0, told.pop(number).since, ()), now, [], [])
            self._store(name, number, None)
        if not told:
            del self.told[name]

    def _is_outdated(self, last: ToldStory, pool: int, row: int, standing: Standing) -> bool:
        clusters, index = self._stories.of(pool), self._items.shelf_of(pool).index
        # The keys are logarithms, which decay does not change.
        warming = 2 ** min(self._key(clusters, row) - last.key, 1)
        if differs(standing.size, last.size) or differs(warming, 1):
            return True
        slots = np.array([index.get(id, -1) for id in last.listed])
        if slots[0] != clusters.rows["shown"][row] or slots.min() < 0:
            return True
        stayed = (self._stories.links["row"][slots] == row) & (self._items.homes[slots] == pool)
        return not stayed.all() or self._digest(slots, standing) != last.digest

    def _write(
        self, name: str, clusters: Clusters, row: int, standing: Standing, now: float
    ) -> ToldStory:
        slots = clusters.items_of(row)
        if len(slots) > MAX_LISTED:  # evenly through time, and without the next to expire
            spread = np.arange(MAX_LISTED - 1) * (len(slots) - 1) // (MAX_LISTED - 1)
            slots = slots[[0, *(1 + spread).tolist()]]
        ids = self._items.name(slots)
        if self._wanted:
            centre = self._items.metric.vector(clusters.centres[row])
            # With no more digits than its numbers have.
            vector = orjson.loads(orjson.dumps(centre, option=orjson.OPT_SERIALIZE_NUMPY))
            data = map(open_data, self._items.data[slots].tolist())
            self._note(name, standing, now, vector, list(map(Listed, ids, data)))
        key, digest = self._key(clusters, row), self._digest(slots, standing)
        return ToldStory(standing.since, standing.size, key, ids, digest)

    def _note(
        self, name: str, standing: Standing, now: float, vector: list[float], items: list[Listed]
    ) -> None:
        options = self._stories.options
        record = StoryRecord(
            pool=name,
            story=standing.id,
            ts=now,
            since=standing.since,
            size=standing.size,
            heat=standing.heat,
            half_life=options.half_life_seconds,
            metric=options.metric.name,
            vector=vector,
            merged=list(standing.merged),
            items=items,
        )
        if self._wanted:
            self.records.append(record)

    def _key(self, clusters: Clusters, row: int) -> float:
        return float(clusters.rows["key"][row]) + math.log2(clusters.scale)

    def _digest(self, slots: Ints, standing: Standing) -> bytes:
        """Stands for the rest of a record, in which every change is news."""
        half_life = self._stories.options.half_life_seconds
        rest = self._items.data[slots].tolist(), standing.since, standing.merged[-1:], half_life
        return blake2b(msgpack.encode(rest), digest_size=8).digest()

    def _store(self, name: str, number: int, told: ToldStory | None) -> None:
        if self._journal is not None:
            self._journal[STORY, name, number] = told

    def load(self, key: Values, values: Values | None) -> None:
        if key[0] == NUMBERED and values:
            (self._stories.numbered,) = (self._numbered,) = values
        elif key[0] == MERGED and values:
            self._stories.merged[key[1]] = values
        elif key[0] == MERGED:
            self._stories.merged.pop(key[1], None)
        elif values:
            self.told.setdefault(key[1], {})[key[2]] = ToldStory(*values)
        elif key[1] in self.told:
            self.told[key[1]].pop(key[2], None)
            if not self.told[key[1]]:
                del self.told[key[1]]

    def restore(self, slots: Ints, numbers: Ints) -> None:
        """Puts the candidates, which have their pools again, into the stories that they had."""
        items, homes = self._items, self._items.homes[slots]
        order = homes.argsort(kind="stable")
        for start, end in stretches(homes[order]):
            own = order[start:end]
            pool = homes.item(own[0])
            clusters, index = self._stories.of(pool), items.shelf_of(pool).index
            clusters.restore(slots[own], numbers[own])
            told = self.told.get(items.names[pool], {})
            for row, story in enumerate(clusters.rows):
                if last := told.get(int(story["number"])):
                    story["since"] = last.since
                    shown = index.get(last.listed[0], -1)
                    stays = shown >= 0 and items.homes[shown] == pool
                    if stays and self._stories.links["row"][shown] == row:
                        story["shown"] = shown
