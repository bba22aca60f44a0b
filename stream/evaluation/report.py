"""An evaluation as a table, and as one self-contained page. Users' text is always escaped."""

import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby, islice
from typing import Any

from connectors.messages.notification import to_json
from stream.display import figure, printable

Result = dict[str, Any]

_COLUMNS = {
    "strategy": "strategy",
    "k": "k",
    "base": "base",
    "shards": "shards",
    "diversity": "diversity",
    "over_gmm": "over GMM",
    "certified_ratio": "certified",
    "new_members": "new members",
    "notifications": "notified",
    "microseconds_per_event": "µs an event",
    "fresh": "fresh",
    "labels": "labels",
    "label_coverage": "coverage",
    "repeats": "repeats",
}
_OPTIONAL = "fresh", "labels", "label_coverage", "repeats"
_PRIZES = (  # the figure, whether more is better, and what the best setting did
    ("label_coverage", True, "covered the largest labels best"),
    ("diversity", True, "kept its members farthest apart"),
    ("new_members", False, "had the fewest new members"),
    ("repeats", False, "repeated the fewest labels"),
)
_POOLS = 20  # whose final sets a page shows
_BASELINES = {"GMM": ("black", "-"), "random": ("0.55", "--"), "newest": ("0.75", "-")}
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Evaluation of {source}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: auto; padding: 1rem }}
table {{ border-collapse: collapse; width: 100%; margin: .5rem 0 }}
th, td {{ padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: left }}
.figures :is(th, td) + * {{ text-align: right }}
details td:last-child {{ overflow-wrap: anywhere }}
svg {{ max-width: 100%; height: auto }}
summary {{ cursor: pointer; font-weight: 600 }}
</style>
<h1>Evaluation of {source}</h1>
<p><strong>{verdict}</strong></p>
<p>{events:,} events, with a refresh after every {every:,}. <i>Diversity</i> is the smallest
distance within a set, averaged over the refreshes. <i>Certified</i> is the median factor by which
the best possible set could have beaten it. <i>Coverage</i> is the live items with the members'
labels, over those with the k commonest. A <i>repeat</i> is a new member whose label was shown.
GMM, random and newest pick from the whole live pool, and keep no rules.</p>
<div class="figures">{table}</div>
{sections}
</html>
"""


def rows(results: Sequence[Result]) -> list[list[str]]:
    """The header, and a row for each result."""
    shown = [key for key in _COLUMNS if key not in _OPTIONAL or _has(results, key)]
    cells = [[_cell(key, result[key]) for key in shown] for result in results]
    return [[_COLUMNS[key] for key in shown], *cells]


def verdicts(results: Sequence[Result]) -> list[str]:
    """For each k, a sentence on which of the settings did best at what."""
    sentences = []
    for k, group in groupby(results, lambda result: result["k"]):
        ours, prizes = [one for one in group if one["shards"]], defaultdict(list)
        for key, more, deed in _PRIZES:
            values = [one[key] for one in ours]
            if None not in values and len(set(values)) > 1:
                best = ours[values.index(max(values) if more else min(values))]
                prizes[_short_name(best, ours)].append(f"{deed} ({_cell(key, best[key])})")
        if prizes:
            deeds = (f"{name} {_listed(won)}" for name, won in prizes.items())
            sentences.append(f"With k = {k}, {'; '.join(deeds)}.")
    return sentences


def page(source: str, evaluation: dict[str, Any]) -> str:
    sections = []
    for k, group in groupby(evaluation["results"], lambda result: result["k"]):
        results = list(group)
        sections += [f"<h2>k = {k}</h2>", _plot(results), "<h3>Final sets</h3>"]
        sections += [_final(result, result is results[0]) for result in results]
    table = _table(rows(evaluation["results"]))
    verdict = _text(" ".join(evaluation["verdicts"]))
    parts = {"table": table, "sections": "\n".join(sections), "verdict": verdict}
    return _PAGE.format(source=_text(source), **parts, **evaluation)


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _has(results: Sequence[Result], key: str) -> bool:
    return any(result[key] is not None for result in results)


def _cell(key: str, value: Any) -> str:
    if value is not None and key in ("over_gmm", "certified_ratio", "label_coverage"):
        return f"{value:.3f}"
    return value if key == "strategy" else f"{value:,}" if type(value) is int else figure(value)


def _name(result: Result) -> str:
    if result["shards"] is None:
        return str(result["strategy"])
    shards = f"{result['shards']} shard{'s' * (result['shards'] > 1)}"
    return f"{result['strategy']}, base {result['base']:g}, {shards}"


def _short_name(result: Result, among: Sequence[Result]) -> str:
    """With only the settings that vary."""
    varied = [key for key in ("base", "shards") if len({one[key] for one in among}) > 1]
    settings = " and ".join(f"--{key} {result[key]:g}" for key in varied)
    return f"{result['strategy']} with {settings}" if varied else str(result["strategy"])


def _text(text: str) -> str:
    return escape(printable(text))


def _table(lines: Iterable[Sequence[str]]) -> str:
    tagged = (("td" if at else "th", line) for at, line in enumerate(lines))
    body = ("".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in line) for tag, line in tagged)
    return "<table>" + "".join(f"<tr>{row}</tr>\n" for row in body) + "</table>"


def _final(result: Result, opened: bool) -> str:
    lines = [["pool", "id", "data"]]
    for pool, items in islice(result["final"].items(), _POOLS):
        lines += [[pool, item["id"], _data(item["data"])] for item in items]
    hidden = len(result["final"]) - _POOLS
    more = f"<p>--json lists {hidden:,} more pools.</p>" if hidden > 0 else ""
    summary = f"<summary>{_name(result)}</summary>"
    return f"<details{' open' * opened}>{summary}{_table(lines)}{more}</details>"


def _data(data: object) -> str:
    if isinstance(data, dict):
        return " · ".join(f"{_data(name)}: {_data(value)}" for name, value in data.items())
    return "" if data is None else data if isinstance(data, str) else to_json(data).decode()


def _plot(results: Sequence[Result]) -> str:
    from matplotlib.figure import Figure

    picture = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = picture.subplots(1, 2, width_ratios=(5, 3))
    for at, result in enumerate(results):
        colour, line = _BASELINES.get(result["strategy"], (f"C{at % 10}", "-"))
        series = result["diversity_over_time"]
        x, y = [point[0] for point in series], [point[1] for point in series]
        marker = "o" if len(x) < 3 else ""
        left.plot(x, y, line, color=colour, marker=marker, linewidth=1.1, label=_name(result))
        if result["diversity"] is not None:
            right.plot(result["new_members"], result["diversity"], "o", color=colour)
    left.set(xlabel="events", ylabel="diversity")
    right.set(xlabel="new members in all", ylabel="mean diversity", xlim=0)
    picture.legend(loc="outside lower center", ncols=4, frameon=False)
    svg = io.StringIO()
    picture.savefig(
        svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return "<svg" + svg.getvalue().partition("<svg")[2]
