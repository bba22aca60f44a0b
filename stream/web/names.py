"""The pools' names, searched as a person would type them."""

import heapq
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import islice

# Letters that Unicode does not take apart into a plain one and a mark.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "\N{LATIN SMALL LETTER DOTLESS I}": "i"}
    | {"æ": "ae", "œ": "oe", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)


def fold(text: str) -> str:
    """Without case, accents and extra spaces."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
        text = "".join(part for part in parts if not unicodedata.combining(part))
    return " ".join(text.lower().split())


class Names:
    def __init__(self, names: Iterable[str] = ()) -> None:
        self._folded = {name: fold(name) for name in names}
        self._names = list(self._folded)
        self._sorted = False

    def __len__(self) -> int:
        return len(self._names)

    def add(self, name: str) -> None:
        if name not in self._folded:
            self._folded[name] = fold(name)
            self._names.append(name)
            self._sorted = False

    def by_name(self, search: str, after: str | None, limit: int) -> list[str]:
        """In an order that lets paging miss no name while others arrive."""
        if not self._sorted:
            self._names.sort()
            self._sorted = True
        first = 0 if after is None else bisect_right(self._names, after)
        return list(islice(self._containing(fold(search), first), limit))

    def by_match(self, search: str, after: str | None, limit: int) -> list[str]:
        """The very name, then equal ones, those that start so, those with such a word, the rest."""
        wanted = fold(search)
        word = f" {wanted}"

        def rank(name: str, folded: str) -> tuple[bool, bool, bool, bool, str]:
            starts = folded.startswith(wanted)
            return (
                name != search,
                folded != wanted,
                not starts,
                not (starts or word in folded),
                name,
            )

        ranks = (rank(name, self._folded[name]) for name in self._containing(wanted, 0))
        if after is not None:
            passed = rank(after, fold(after))
            ranks = (one for one in ranks if one > passed)
        return [name for *_, name in heapq.nsmallest(limit, ranks)]

    def _containing(self, wanted: str, first: int) -> Iterator[str]:
        return (name for name in islice(self._names, first, None) if wanted in self._folded[name])
