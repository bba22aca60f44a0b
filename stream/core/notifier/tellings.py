"""The stories that anyone was told, each as it stood then. A person holds only their numbers."""

from dataclasses import dataclass

import numpy as np

from stream.core.notifier.lists import Array
from stream.core.notifier.stories import Stories, Story, centres
from stream.state.codec import Journal, Values
from stream.state.notifier import TELLING, TellingRecord

_UNKNOWN = np.zeros(0, "<f4")


@dataclass(slots=True)
class Telling:
    pool: str
    story: str
    centre: Array
    last: float  # when someone was last told it


class Tellings:
    def __init__(self) -> None:
        self.all: dict[int, Telling] = {}  # by number, the least recently told first
        self.next_number = 0
        self._unsaved: set[int] = set()

    def tell(self, pool: str, story: Story, now: float) -> int:
        if story.telling not in self.all:
            story.telling = self._add(Telling(pool, story.id, story.centre, now))
        assert story.telling is not None
        telling = self.all[story.telling] = self.all.pop(story.telling)
        telling.last = now
        self._unsaved.add(story.telling)
        return story.telling

    def tell_unknown(self, pool: str, id: str, now: float) -> int:
        """A story that has ended, or whose first record is still to come."""
        return self._add(Telling(pool, id, _UNKNOWN, now))

    def forget(self, cooldown: float, now: float) -> None:
        while self.all:
            number, oldest = next(iter(self.all.items()))
            if oldest.last + cooldown > now:
                break
            del self.all[number]
            self._unsaved.add(number)

    def repeats(self, numbers: list[int], pool: Stories, stories: list[Story]) -> Array:
        """For each telling, which of the stories would tell it again.

        That is the same story or its heir, and any near it, as it was then or as it is now.
        """
        columns = {story.id: column for column, story in enumerate(stories)}
        repeats = np.zeros((len(numbers), len(stories)), bool)
        then: dict[int, Array] = {}
        now: dict[int, Array] = {}
        for row, number in enumerate(numbers):
            telling = self.all.get(number)  # forgotten, if the cooldown was once shorter
            if telling and len(telling.centre) == pool.dimension:
                then[row] = telling.centre
            if telling and telling.pool == pool.pool and (live := pool.find(telling.story)):
                now[row] = live.centre
                if live.id in columns:
                    repeats[row, columns[live.id]] = True
        for known in filter(None, (then, now)):
            distances = pool.distances(np.array(list(known.values())), centres(stories))
            repeats[list(known)] |= distances < pool.min_distance
        return repeats

    def save(self, journal: Journal) -> None:
        for number in self._unsaved:
            journal[TELLING, number] = None
            if one := self.all.get(number):
                centre = one.centre.tobytes()
                journal[TELLING, number] = TellingRecord(one.pool, one.story, centre, one.last)
        self._unsaved.clear()

    def load(self, number: int, values: Values | None) -> None:
        self.all.pop(number, None)
        if values:
            record = TellingRecord(*values)
            centre = np.frombuffer(record.centre, "<f4")
            self.all[number] = Telling(record.pool, record.story, centre, record.last)

    def _add(self, telling: Telling) -> int:
        number = self.next_number
        self.next_number += 1
        self.all[number] = telling
        self._unsaved.add(number)
        return number
