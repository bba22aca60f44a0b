"""The rules of docs/notify.md for one person, as plainly as they can be written.

It shares no code with the notifier. It is asked at every step of a grid of times, and so knows
nothing of what is due when.
"""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

HOUR, DAY = 3600, 86400


def distance(a, b):
    return 1 - sum(x * y for x, y in zip(a, b, strict=True)) / math.hypot(*a) / math.hypot(*b)


def heat(story, now):
    return story.heat * (0.5 ** ((now - story.ts) / story.half_life) if story.half_life else 1)


def promise(story, now):
    return story.size + 2 * heat(story, now)


def has(item, terms):
    return any(item.data[field] in values for field, values in terms.items())


class World:
    """`defaults` are the command's options, and subscribers are their messages."""

    def __init__(self, defaults):
        self.defaults, self.people, self.live = defaults, {}, {}

    def take_story(self, record):
        stories = self.live.setdefault(record.pool, {})
        stories[record.story] = record
        for id in record.merged if record.size else [record.story]:
            stories.pop(id, None)

    def apply(self, message, now):
        id, op = message["id"], message.get("op")
        if op == "remove":
            self.people.pop(id, None)
        elif op is None:
            self.people.setdefault(id, Person(self)).change(self.defaults | message, now)
        elif id in self.people:
            self.people[id].see(message["story"], now)

    def step(self, now):
        """Each as subscriber, seq, time, kind, and the story and item of each part."""
        return [one for person in self.people.values() for one in person.step(now)]


class Person:
    def __init__(self, world):
        self.world, self.settings, self.seq, self.pushes, self.told = world, {}, 0, [], []

    def change(self, settings, now):
        if any(settings.get(name) != self.settings.get(name) for name in ("digest", "timezone")):
            self.digested = now
        self.settings = settings

    @property
    def stories(self):
        return list(self.world.live.get(self.settings["pool"], {}).values())

    def heir(self, id):
        return next((s for s in self.stories if id == s.story or id in s.merged), None)

    def see(self, id, now):
        story = self.heir(id)
        self.told.append(
            (now, self.settings["pool"], *((story.story, story.vector) if story else (id, None)))
        )

    def step(self, now):
        self.told = [one for one in self.told if now - one[0] < self.settings["cooldown"]]
        if self.digest_is_due(now):
            parts = []
            for story in sorted(self.stories, key=lambda story: (-story.size, story.story)):
                if len(parts) < self.settings["digest_size"] and self.may_get(story):
                    parts.append(self.tell(story, now))
            if parts:
                yield self.message(now, "digest", parts)
        while self.is_free(now):
            hot = [s for s in self.stories if self.is_hot(s, now) and self.may_get(s)]
            if not hot:
                break
            self.pushes.append(now)
            best = min(hot, key=lambda story: (-promise(story, now), story.story))
            yield self.message(now, "push", [self.tell(best, now)])

    def is_free(self, now):
        settings = self.settings
        if settings["quiet"] != "none":
            start, end = settings["quiet"].split("-")
            clock = datetime.fromtimestamp(now, ZoneInfo(settings["timezone"])).strftime("%H:%M")
            if start <= clock < end if start < end else not end <= clock < start:
                return False
        gap = float(settings["gap"].removesuffix("h")) * HOUR
        today = [time for time in self.pushes if now - time < DAY]
        return len(today) < settings["per_day"] and all(now - time >= gap for time in self.pushes)

    def is_hot(self, story, now):
        least = self.settings["min_heat"]
        if heat(story, now) < least:
            return False
        young = story.half_life and now - story.since < story.half_life
        larger = sum(other.size > promise(story, now) for other in self.stories)
        return not (least and young and larger >= self.settings["per_day"])

    def may_get(self, story):
        follow, like = self.settings.get("follow"), self.settings.get("like")
        followed = follow and sum(has(item, follow) for item in story.items) > len(story.items) / 2
        liked = any(distance(one, story.vector) <= self.settings["within"] for one in like or ())
        suits = followed or liked or not (follow or like)
        return (
            suits and self.shown(story) and not any(self.repeats(story, *one) for one in self.told)
        )

    def shown(self, story):
        return next((i for i in story.items if not has(i, self.settings.get("mute", {}))), None)

    def repeats(self, story, time, pool, id, centre):
        heir = self.heir(id) if pool == story.pool else None
        centres = filter(None, [centre, heir and heir.vector])
        least = self.settings["min_distance"]
        return heir is story or any(distance(one, story.vector) < least for one in centres)

    def digest_is_due(self, now):
        if self.settings["digest"] == "none":
            return False
        zone = ZoneInfo(self.settings["timezone"])
        hour, minute = map(int, self.settings["digest"].split(":"))
        local = datetime.fromtimestamp(now, UTC).astimezone(zone)
        days = [local - timedelta(days=1), local]
        times = [
            day.replace(hour=hour, minute=minute, second=0, fold=0).timestamp() for day in days
        ]
        due = [time for time in times if self.digested < time <= now]
        if due:
            self.digested = now
        return bool(due) and now - max(due) <= HOUR

    def tell(self, story, now):
        self.told.append((now, story.pool, story.story, story.vector))
        return story.story, self.shown(story).id

    def message(self, now, kind, parts):
        self.seq += 1
        return self.settings["id"], self.seq, now, kind, parts
