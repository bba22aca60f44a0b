"""The options of a pool, checked once."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from numbers import Integral, Real
from typing import Literal

from ict.space.metrics import Metric

STRATEGIES = ("stable", "basic", "greedy", "inherit")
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
    dimension: int | None = None  # of the vectors; only the commands set it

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

    @cached_property
    def nodes(self) -> int | None:
        """The budget as a number."""
        return max(256, 8 * self.k) if self.budget == "auto" else self.budget

    @cached_property
    def newest(self) -> int | None:
        """The window, if it counts items."""
        return int(str(self.window)) if str(self.window).isdecimal() else None

    @cached_property
    def seconds(self) -> float | None:
        """The window, if it is a duration."""
        if isinstance(self.window, timedelta):
            return self.window.total_seconds()
        match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|[smhdw])", str(self.window))
        return float(match[1]) * _SECONDS[match[2]] if match else None
