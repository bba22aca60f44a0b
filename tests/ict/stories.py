"""Made-up news, and the rules of stories in plain Python."""

import numpy as np


def news(random, count, topics=8, dimension=24, noise=0.08):
    """Unit vectors around a few directions, and the number of each one's direction."""
    centres = np.linalg.qr(random.normal(size=(dimension, dimension)))[0][:topics]
    weights = 1 / np.arange(1, topics + 1)
    labels = random.choice(topics, count, p=weights / weights.sum())
    vectors = centres[labels] + noise * random.normal(size=(count, dimension))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True), labels


class PlainStories:
    """Under the Euclidean metric. Items come one at a time."""

    def __init__(self, distance, half_life=np.inf):
        self.distance, self.half_life = distance, half_life
        self.stories, self.merged, self.count = {}, {}, 0  # a story is {id: (vector, time)}

    def centre(self, story):
        return np.mean([vector for vector, _ in self.stories[story].values()], axis=0)

    def gap(self, point, story, time):
        quiet = max(time - max(t for _, t in self.stories[story].values()), 0) / self.half_life
        apart = np.linalg.norm(point - self.centre(story)) / self.distance
        return apart**2 + min(quiet / 4, 1) / 2

    def add(self, id, vector, time):
        near = [s for s in self.stories if np.linalg.norm(vector - self.centre(s)) <= self.distance]
        gap, own = min(((self.gap(vector, s, time), s) for s in near), default=(2, None))
        if gap > 1:
            self.count += 1
            own = self.count
            self.stories[own], self.merged[own] = {}, []
        self.stories[own][id] = vector, time
        while other := self.partner(own, near, time):
            own, gone = sorted([own, other], key=lambda s: (-len(self.stories[s]), s))
            self.stories[own] |= self.stories.pop(gone)
            self.merged[own] += [*self.merged[gone], str(gone)]

    def partner(self, own, near, time):
        close = []
        for other in set(near) & self.stories.keys() - {own}:
            gap = self.gap(self.centre(own), other, time)
            doubt = min(1 / len(self.stories[own]) + 1 / len(self.stories[other]), 1)
            close += [(gap, other)] if gap <= (1 + doubt) / 2 else []
        return min(close)[1] if close else None

    def remove(self, id):
        for story in self.stories.values():
            story.pop(id, None)
        self.stories = {number: story for number, story in self.stories.items() if story}

    def heat(self, story, now):
        return sum(0.5 ** ((now - t) / self.half_life) for _, t in self.stories[story].values())
