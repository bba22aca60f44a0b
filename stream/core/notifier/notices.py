"""Finds the settings that no story could ever meet, which are most likely mistakes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from connectors.messages.subscriber import Subscriber
from connectors.messages.values import quote
from stream.core.notifier.options import NotifyOptions
from stream.core.notifier.stories import Stories, Story, term

_EXAMPLES = 5


class Notices:
    """Each is given once, and names no person."""

    def __init__(self, options: NotifyOptions) -> None:
        self._options = options
        self._unmet: dict[str, dict[int, str]] = defaultdict(dict)  # by pool: terms, in words
        self._settled: set[tuple[str, int]] = set()  # pools and terms that were met, or reported
        self._likes: set[tuple[str, int, bool]] = set()  # pool, dimension, whether with `within`
        self._given: set[str] = set()

    def expect(self, subscriber: Subscriber) -> None:
        pool = subscriber.pool
        unmet = self._unmet[pool]
        for field, values in subscriber.follow:
            for value in values:
                number = term(field, value)
                if number not in unmet and (pool, number) not in self._settled:
                    unmet[number] = f"{quote(field)}: {quote(value)}"
        if subscriber.like:
            self._likes.add((pool, len(subscriber.like[0]) // 4, subscriber.within is not None))

    def see(self, pool: str, story: Story) -> None:
        if unmet := self._unmet.get(pool):
            for number in story.terms.keys() & unmet.keys():
                del unmet[number]
                self._settled.add((pool, number))

    def take(self, pools: Mapping[str, Stories]) -> list[str]:
        """The new ones, by the stories so far."""
        texts = [text for text in self._find(pools) if text not in self._given]
        self._given.update(texts)
        return texts

    def _find(self, pools: Mapping[str, Stories]) -> Iterator[str]:
        for name, unmet in self._unmet.items():
            pool = pools.get(name)
            if not pool:
                yield f"pool {quote(name)} has subscribers, and has had no story"
                continue
            if pool.metric != "cosine" and self._options.min_distance is None:
                yield f"under {pool.metric}, near stories count as one only with --min-distance"
            for story in pool.live.values() if unmet else ():
                self.see(name, story)
            if unmet:
                more = f" and {len(unmet) - _EXAMPLES} more" if len(unmet) > _EXAMPLES else ""
                listed = ", ".join(list(unmet.values())[:_EXAMPLES]) + more
                yield f"no story of pool {quote(name)} has had what some follow: {listed}"
                self._settled.update((name, number) for number in unmet)
                unmet.clear()
        for name, dimension, has_within in sorted(self._likes):
            pool = pools.get(name)
            if pool and dimension != pool.dimension:
                theirs = f"the stories of pool {quote(name)} have {pool.dimension}"
                yield f"a like of dimension {dimension} suits nothing, since {theirs}"
            elif (
                pool and not has_within and pool.metric != "cosine" and self._options.within is None
            ):
                yield f"under {pool.metric}, a like suits nothing without within or --within"
