"""The options of a pool, checked once."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Literal

from ict.selection.caps import Caps, group_name
from ict.space.metrics import LOW_DIMENSION, Metric
from ict.strategies import STRATEGIES
from ict.strategies.interface import Strategy

Cap = int | Mapping[Any, int]
_STORY_DISTANCE = 0.6  # under cosine
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}: {value!r}")
    return int(value)


@dataclass(frozen=True)
class Options:
    k: int
    metric: Metric
    strategy: str = "stable"
    base: float = 2.0
    budget: int | Literal["auto"] | None = "auto"
    seed: int = 0
    tolerance: float = 0.0
    relevance: float = 0.0
    window: int | str | timedelta | None = None
    min_distance: float | None = None
    cooldown: str | timedelta | None = None
    cap: Cap | None = None
    story_distance: float | None = None
    half_life: str | timedelta | None = None
    # Only the commands set the rest.
    dimension: int | None = None  # of the vectors
    cap_field: str | None = None
    parts: int = 1  # the shards that a pool is spread over

    def __post_init__(self) -> None:
        whole("k", self.k, 1)
        whole("seed", self.seed, 0)
        if self.budget not in ("auto", None):
            whole("budget", self.budget, max(self.k, 2))
        if self.strategy not in STRATEGIES:
            raise ValueError(f"strategy must be one of {', '.join(STRATEGIES)}: {self.strategy!r}")
        if not (isinstance(self.base, Real) and 1 < self.base < math.inf):
            raise ValueError(f"base must be a number above 1: {self.base!r}")
        if not (isinstance(self.tolerance, Real) and 0 <= self.tolerance < 1):
            raise ValueError(f"tolerance must be at least 0 and below 1: {self.tolerance!r}")
        if not (isinstance(self.relevance, Real) and 0 <= self.relevance <= 1):
            raise ValueError(f"relevance must be from 0 to 1: {self.relevance!r}")
        if self.window is not None and not ((self.seconds or 0) > 0 or (self.newest or 0) > 0):
            raise ValueError(
                "window must be a number of items such as 5000, or a duration such as "
                f"90s, 15m, 24h or 7d: {self.window!r}"
            )
        least = self.min_distance
        if least is not None and not (isinstance(least, Real) and 0 < least < math.inf):
            raise ValueError(f"min_distance must be a number above 0: {least!r}")
        if self.cooldown is not None and not (self.cooldown_seconds or 0) > 0:
            raise ValueError(f"cooldown must be a duration such as 90m or 48h: {self.cooldown!r}")
        if self.cooldown and not least:
            raise ValueError("cooldown needs a minimum distance, which tells a repeat from news")
        if self.caps or least:
            self.allow_rules("cap" if self.caps else "min_distance")
        self._check_stories()

    def _check_stories(self) -> None:
        distance, name = self.story_distance, self.metric.name
        if not self.traits.clustered:
            if distance is not None or self.half_life is not None:
                option = "half_life" if distance is None else "story_distance"
                raise ValueError(f"{option} is for stories, not for {self.strategy}")
            return
        if not self.metric.has_mean:
            raise ValueError(f"metric {name} has no mean, which a story needs for its centre")
        if self.relevance:
            raise ValueError("relevance cannot go with stories, which heat alone puts in order")
        if distance is None and name != "cosine":
            raise ValueError(f"story_distance must be given under {name}, which has no default")
        if distance is not None and not (isinstance(distance, Real) and 0 < distance < math.inf):
            raise ValueError(f"story_distance must be a number above 0: {distance!r}")
        if self.half_life is not None and not (self.half_life_seconds or 0) > 0:
            raise ValueError(f"half_life must be a duration such as 90m or 2h: {self.half_life!r}")

    def allow_rules(self, rule: str) -> None:
        if not self.traits.keeps_rules:
            *some, last = (name for name, one in STRATEGIES.items() if one.keeps_rules)
            able = f"{', '.join(some)} or {last}"
            raise ValueError(f"{rule} needs the strategy {able}; {self.strategy} can keep no rules")

    @cached_property
    def traits(self) -> Strategy:
        return STRATEGIES[self.strategy]

    @cached_property
    def seats(self) -> int:
        """k, within what a kernel can hold."""
        return min(int(self.k), 2**40)

    @cached_property
    def search_seed(self) -> int:
        """The seed, likewise."""
        return int(self.seed) % 2**62

    @cached_property
    def ruled(self) -> bool:
        """Whether there are caps or a minimum distance."""
        return bool(self.caps or self.floor)

    @cached_property
    def caps(self) -> Caps | None:
        if self.cap is None:
            return None
        given = dict(self.cap) if isinstance(self.cap, Mapping) else {None: self.cap}
        others = whole("cap", given.pop(None), 1) if None in given else None
        named = {group: whole(f"cap of {group!r}", cap, 0) for group, cap in given.items()}
        return Caps({str(group_name(group)): cap for group, cap in named.items()}, others)

    @cached_property
    def floor(self) -> float:
        """The minimum distance between the engine's points; 0 without one."""
        least, metric = float(self.min_distance or 0), self.metric
        if least > metric.to_user(math.inf):
            return math.inf
        floor = metric.from_user(least)
        for _ in range(8):  # what is reported must not be rounded to below it
            floor = floor if metric.to_user(floor) >= least else math.nextafter(floor, math.inf)
        return floor

    @cached_property
    def cooldown_seconds(self) -> float | None:
        return _seconds(self.cooldown)

    @cached_property
    def half_life_seconds(self) -> float | None:
        return _seconds(self.half_life)

    @cached_property
    def story_span(self) -> float:
        """The story distance, or its default."""
        return float(self.story_distance or _STORY_DISTANCE)

    @cached_property
    def story_reach(self) -> float:
        """That between the engine's points."""
        return self.metric.from_user(min(self.story_span, self.metric.to_user(math.inf)))

    @cached_property
    def nodes(self) -> int | None:
        """The budget as a number. For some strategies the nodes serve only the bound."""
        auto = max(256, 8 * self.k) // (1 if self.traits.from_table else 2)
        return auto if self.budget == "auto" else self.budget

    def tree_budget(self, dimension: int) -> int | None:
        """In few dimensions nodes are cheap, and no outermost items help out."""
        doubled = self.budget == "auto" and dimension <= LOW_DIMENSION
        return self.nodes and int(self.nodes) * (2 if doubled else 1)

    @cached_property
    def newest(self) -> int | None:
        """The window, if it counts items."""
        return int(str(self.window)) if str(self.window).isdecimal() else None

    @cached_property
    def seconds(self) -> float | None:
        """The window, if it is a duration."""
        return _seconds(self.window)

    @cached_property
    def clock_span(self) -> float | None:
        """The seconds by which event times are judged; `None` if no option goes by time."""
        return self.seconds or self.cooldown_seconds or self.half_life_seconds

    @cached_property
    def clock_option(self) -> str:
        """The name of that option."""
        return "window" if self.seconds else "cooldown" if self.cooldown else "half-life"


def _seconds(duration: object) -> float | None:
    if isinstance(duration, timedelta):
        return duration.total_seconds()
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|[smhdw])", str(duration))
    return float(match[1]) * _SECONDS[match[2]] if match else None
