"""The ways from a text's token vectors, a row each, to one vector, by their usual names."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]


def _weighted_mean(tokens: Floats, start: int) -> Floats:
    """A token weighs as much as its position, counted from 1."""
    weights = np.arange(start, len(tokens)) + 1
    mean: Floats = np.average(tokens[start:], axis=0, weights=weights)
    return mean


def _mean_by_root(tokens: Floats, start: int) -> Floats:
    mean: Floats = tokens[start:].sum(axis=0) / np.sqrt(len(tokens) - start)
    return mean


# The tokens before `start` are a prefix that does not count.
POOLINGS: dict[str, Callable[[Floats, int], Floats]] = {
    "cls": lambda tokens, start: tokens[start],
    "max": lambda tokens, start: tokens[start:].max(axis=0),
    "mean": lambda tokens, start: tokens[start:].mean(axis=0),
    "mean_sqrt_len_tokens": _mean_by_root,
    "weightedmean": _weighted_mean,
    "lasttoken": lambda tokens, start: tokens[-1],
}
