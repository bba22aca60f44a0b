"""Results as rows of text, and the names that tell them apart."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from stream.display import figure

Result = dict[str, Any]

_SETTINGS = ("window", "base", "shards", "min_distance", "story_distance", "half_life")
_STORY_SETTINGS = ("story_distance", "half_life")
_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


def _plain(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,}" if type(value) is int else figure(value)


def exact(value: Any) -> str:
    if value is None:
        return "none"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _ratio(value: float) -> str:
    return f"{value:.3f}"


def _duration(seconds: float) -> str:
    unit, length = next((one for one in _UNITS if seconds >= 2 * one[1]), ("s", 1))
    return f"{seconds / length:.3g} {unit}"


class Column(NamedTuple):
    heading: str
    meaning: str = ""  # a setting needs none
    text: Callable[[Any], str] = _plain
    optional: bool = False  # left out if no result has it


COLUMNS = {
    "strategy": Column("strategy"),
    "k": Column("k"),
    "window": Column("window", optional=True),
    "base": Column("base"),
    "shards": Column("shards"),
    "min_distance": Column("min distance", text=exact, optional=True),
    "story_distance": Column("story distance", text=exact, optional=True),
    "half_life": Column("half-life", optional=True),
    "diversity": Column(
        "diversity", "The distance between a set's two closest members, averaged over time."
    ),
    "over_gmm": Column("over GMM", "That diversity, divided by GMM's.", _ratio),
    "certified_ratio": Column(
        "certified",
        "The best possible set had at most this many times the diversity, in the median.",
        _ratio,
    ),
    "new_members": Column("new members", "Items that entered a set."),
    "new_stories": Column(
        "new stories",
        "Stories that entered a set. The other new members only show a story anew.",
        optional=True,
    ),
    "notifications": Column("notified", "Notifications."),
    "microseconds_per_event": Column("µs an event", "Computing time, without reading the log."),
    "fresh": Column("fresh", "New members that were worth a push.", optional=True),
    "labels": Column("labels", "Different labels in a set, on average.", optional=True),
    "label_coverage": Column(
        "coverage",
        "The live items that have a member's label, over those with the k commonest. 1 is best.",
        _ratio,
        optional=True,
    ),
    "repeats": Column(
        "repeats",
        "New members whose label had been shown before; under a cooldown, only the fresh ones.",
        optional=True,
    ),
    "f1": Column(
        "F1",
        "How well the live items' stories agree with their labels (B-cubed). 1 is best.",
        _ratio,
        optional=True,
    ),
    "largest_shown": Column(
        "shown", "How many of the log's {largest_labels} largest labels appeared.", optional=True
    ),
    "late_seconds": Column(
        "late by",
        "The median time from the first item of such a label until it appeared.",
        _duration,
        optional=True,
    ),
    "late_items": Column(
        "items late", "The median number of its items that had come by then.", optional=True
    ),
}


def cell(key: str, result: Result) -> str:
    return "-" if result[key] is None else COLUMNS[key].text(result[key])


def columns(results: Sequence[Result]) -> list[str]:
    return [
        key
        for key, column in COLUMNS.items()
        if not column.optional or any(result[key] is not None for result in results)
    ]


def rows(results: Sequence[Result], brief: bool = False) -> list[list[str]]:
    """The header, and a row for each result. If `brief`, without the settings that all share."""
    keys = [key for key in columns(results) if not brief or _tells(key, results)]
    cells = [[cell(key, result) for key in keys] for result in results]
    return [[COLUMNS[key].heading for key in keys], *cells]


def is_baseline(result: Result) -> bool:
    return result["shards"] is None


def name(result: Result, among: Sequence[Result]) -> str:
    """Its strategy, with the options in which it differs from others."""
    if is_baseline(result):
        return str(result["strategy"])
    flags = []
    for key in _SETTINGS:
        if _has(result, key) and len(values_of(key, among)) > 1:
            flags.append(flag(key, result[key]))
    return f"{result['strategy']} with {' '.join(flags)}" if flags else str(result["strategy"])


def flag(key: str, value: object) -> str:
    return f"--{key.replace('_', '-')} {exact(value)}".rstrip()


def groups(results: Sequence[Result]) -> dict[str, list[Result]]:
    """Those that can be compared, since they have one k and one window, under a title."""
    windows = {result["window"] for result in results}
    found: dict[str, list[Result]] = {}
    for result in results:
        title = f"k = {result['k']}"
        if len(windows) > 1:
            window = result["window"]
            title += f" and a window of {window}" if window else " and no window"
        found.setdefault(title, []).append(result)
    return found


def values_of(key: str, results: Sequence[Result]) -> list[Any]:
    """Those that a setting takes."""
    having = (one for one in results if not is_baseline(one) and _has(one, key))
    return list(dict.fromkeys(one[key] for one in having))


def _tells(key: str, results: Sequence[Result]) -> bool:
    return key not in ("k", *_SETTINGS) or len(values_of(key, results)) > 1


def _has(result: Result, key: str) -> bool:
    return key not in _STORY_SETTINGS or result["story_distance"] is not None
