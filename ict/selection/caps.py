"""Caps: the most members that one group may have.

To the engine a group is a *code*: a hash of its name, with its cap in the low bits. So no table of
groups has to be kept, however many come and go. The code of every item without a cap is 0.
"""

import math
from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import NamedTuple
from uuid import UUID

import numpy as np

from ict.space.arrays import Ints

CAP = 2**20 - 1  # the bits of a code that hold the cap
_PATIENCE = 1000  # items, after which a group that has not occurred is likely a mistake


def group_name(value: object) -> str | None:
    """As text, so that 7, 7.0 and "7" are one group. `None`, NaN and empty text are no group."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and (value.is_integer() or math.isnan(value)):
        return None if math.isnan(value) else str(int(value))
    if value is None or type(value).__name__ == "NAType":  # pandas' missing value
        return None
    if not isinstance(value, str | int | UUID):
        raise ValueError(f"a group must be text, an integer or None: {value!r}")
    return str(value) or None


def group_names(groups: Iterable[object], count: int) -> list[str | None]:
    """One for each of `count` items."""
    if isinstance(groups, str | bytes | Mapping) or not isinstance(groups, Iterable):
        raise ValueError(f"groups must be a sequence, with one for each item: {groups!r}")
    names = []
    for row, group in enumerate(groups.tolist() if isinstance(groups, np.ndarray) else groups):
        try:
            names.append(group if type(group) is str and group else group_name(group))
        except ValueError as error:
            raise ValueError(f"row {row}: {error}") from None
    if len(names) != count:
        raise ValueError(f"there are {len(names)} groups for {count} vectors")
    return names


class Caps(NamedTuple):
    named: dict[str, int]
    others: int | None  # the cap of every other group

    def code(self, group: str | None) -> int:
        if group is None or (cap := self.named.get(group, self.others)) is None or cap > CAP:
            return 0
        digest = blake2b(group.encode(errors="surrogatepass"), digest_size=8).digest()
        return (int.from_bytes(digest) >> 1 | CAP + 1) & ~CAP | cap

    def codes(self, groups: list[str | None]) -> Ints:
        known = {group: self.code(group) for group in set(groups)}
        return np.array([known[group] for group in groups], np.int64)


class UnusedCaps:
    """Notices, once, that caps have found no items, as when a name is misspelt."""

    def __init__(self, caps: Caps, patience: float = _PATIENCE) -> None:
        self._missing = set(caps.named)
        self._grouped = False
        self._items = 0
        self._open, self._patience = True, patience

    def see(self, groups: list[str | None], final: bool = False) -> str | None:
        if not self._open:
            return None
        self._missing.difference_update(groups)
        self._grouped, self._items = self._grouped or any(groups), self._items + len(groups)
        self._open = not final and self._items < self._patience
        if self._open or not self._items or (self._grouped and not self._missing):
            return None
        items = f"the {'' if final else 'first '}{self._items:,} items"
        if not self._grouped:
            return f"none of {items} has a group, so no cap has any effect"
        names = " or ".join(map(repr, sorted(self._missing)))
        return f"none of {items} is in the capped group {names}"


def seats_of(code: int, k: int) -> int:
    return min(code & CAP, k) if code else k


def largest_groups(codes: Ints, k: int) -> tuple[list[int], bool]:
    """Enough groups to fill 2k seats, and whether those are all.

    Of equal groups, those that come first in `codes` are taken.
    """
    found, first, sizes = np.unique(codes, return_index=True, return_counts=True)
    chosen, seats = list[int](), 0
    for at in np.lexsort((first, -sizes)).tolist():
        if seats >= 2 * k:
            return chosen, False
        chosen.append(found.item(at))
        seats += min(seats_of(chosen[-1], k), sizes.item(at))
    return chosen, True
