"""Sentences on which settings did best at what."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from stream.evaluation.table import Result, cell, flag, groups, is_baseline, name


class _Prize(NamedTuple):
    key: str
    best: Callable[..., Result]
    deed: str


_PRIZES = (
    _Prize("label_coverage", max, "covered the largest labels best"),
    _Prize("diversity", max, "kept its members farthest apart"),
    _Prize("new_members", min, "had the fewest new members"),
    _Prize("repeats", min, "repeated the fewest labels"),
    _Prize("f1", max, "matched the labels best with its stories"),
    _Prize("late_seconds", min, "showed the largest labels soonest"),
)


def verdicts(results: Sequence[Result]) -> list[str]:
    """One for each k and window. Figures that read the same are a tie."""
    sentences = []
    for title, group in groups(results).items():
        ours = [one for one in group if not is_baseline(one)]
        deeds = defaultdict(list)
        for prize in _PRIZES:
            rivals = [one for one in ours if one[prize.key] is not None]
            if not rivals:
                continue
            top = cell(prize.key, prize.best(rivals, key=itemgetter(prize.key)))
            winners = [one for one in rivals if cell(prize.key, one) == top]
            if len(winners) < len(rivals):
                names = _names(winners, ours)
                subject = names[0] if len(names) == 1 else f"each of {_listed(names)}"
                deeds[subject].append(f"{prize.deed} ({top})")
        if deeds:
            parts = (f"{names} {_listed(won)}" for names, won in deeds.items())
            sentences.append(f"With {title}, {'; '.join(parts)}.")
    return sentences


def advice(evaluation: dict[str, Any]) -> list[str]:
    """The verdicts, and the suggested story distance."""
    if not (found := evaluation["suggestion"]):
        return list(evaluation["verdicts"])
    sentence = (
        f"Judged by the vectors alone, {flag('story_distance', found['story_distance'])} suits "
        f"best. On {found['items']:,} items, its stories have a silhouette of "
        f"{found['silhouette']:.2f}, where 0 is no structure and 1 is perfect."
    )
    return [*evaluation["verdicts"], sentence]


def _names(winners: Sequence[Result], among: Sequence[Result]) -> list[str]:
    """A strategy that wins with all its settings is named once."""
    losing = {one["strategy"] for one in among if not any(one is other for other in winners)}
    names = (name(one, among) if one["strategy"] in losing else one["strategy"] for one in winners)
    return list(dict.fromkeys(names))


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
