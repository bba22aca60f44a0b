"""An evaluation as one self-contained page. Users' text is always escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

from connectors.messages.notification import to_json
from stream.display import readable
from stream.evaluation import plots, table
from stream.evaluation.table import Result
from stream.evaluation.verdicts import advice

_POOLS = 20  # whose final sets a page shows
_STRATEGIES = {
    "stable": "Keeps its members far apart, and changes few of them.",
    "popular": "Shows the largest crowds of similar items, each by a typical one.",
    "stories": "Sorts the items into lasting stories, and shows the hottest.",
    "basic": "The paper's ICT Basic: any k items from one layer of its tree.",
    "greedy": "The paper's ICT Greedy: from that layer, again and again the farthest item.",
    "inherit": "The paper's ICT Inherit: the layer above, filled up greedily from that layer.",
    "GMM": "A baseline: from the whole live pool, again and again the farthest item.",
    "random": "A baseline: a random sample, which changes no more than it must.",
    "newest": "A baseline: the k newest items.",
}
_OPTIONS = {
    "metric": "How the distance between two items is measured.",
    "k": "Members in a set.",
    "window": "Only the newest items are live: so many, or those of so long.",
    "base": "The ratio between the layers of the tree.",
    "shards": "Parts that a pool is split into, as by a topic's partitions.",
    "min_distance": "No two members are nearer. The baselines ignore it.",
    "story_distance": "How near to a story's centre an item must be to join it.",
    "half_life": "After this time, an item adds half as much to its story's heat.",
    "cooldown": "A new member is fresh only if it is unlike all members of this time.",
    "cap": "The most members from one group. The baselines ignore it.",
    "cap_field": "The field that names an item's group.",
    "tolerance": "The share of diversity that stable may give up for fewer changes.",
    "relevance": "The share that a set may give up for items with higher scores.",
    "budget": "The items that a tree keeps as nodes.",
    "seed": "Of the random choices.",
    "only_changes": "A notification comes only when a set changes.",
    "label_field": "The field with the labels that the sets are judged by.",
    "every": "Events between two refreshes of the sets.",
}
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Evaluation of {source}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: auto; padding: 1rem }}
h1, p, dl, li, summary, details td {{ overflow-wrap: anywhere }}
table {{ border-collapse: collapse; width: 100%; margin: .5rem 0 }}
th, td {{ padding: .25rem .4rem; border-bottom: 1px solid #ddd; text-align: start }}
details td:not(:last-child) {{ min-width: 3.5rem }}
.figures {{ overflow-x: auto; font-size: .85rem }}
.figures td {{ white-space: nowrap }}
.figures th {{ vertical-align: bottom }}
.figures :is(th, td) + * {{ text-align: right }}
.figures tr > :first-child {{ position: sticky; left: 0; background: white }}
dl {{ display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .25rem 1rem }}
dt, summary {{ font-weight: 600 }}
dd, figure {{ margin: 0 }}
.legend {{ display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; padding: 0; list-style: none }}
.legend i {{ display: inline-block; width: 1.6rem; margin-right: .4rem; vertical-align: middle }}
.charts {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)) }}
figcaption {{ margin-top: 1rem; text-align: center }}
svg {{ width: 100%; height: auto }}
summary {{ cursor: pointer }}
</style>
<h1>Evaluation of <bdi>{source}</bdi></h1>
<p>A log of {events:,} events was replayed once for each setting. Each time, a <i>strategy</i> kept
a set of k items, its <i>members</i>, for every pool.</p>
{advice}
<div class="figures" tabindex="0">{table}</div>
<h2>The columns</h2>{columns}
<h2>The strategies</h2>{strategies}
<h2>The options</h2>{options}
{sections}
</html>
"""


def page(source: str, evaluation: dict[str, Any]) -> str:
    results = evaluation["results"]
    columns = (table.COLUMNS[key] for key in table.columns(results))
    meanings = {one.heading: one.meaning.format_map(evaluation) for one in columns if one.meaning}
    strategies = {one["strategy"]: _STRATEGIES.get(one["strategy"], "") for one in results}
    return _PAGE.format(
        source=_text(source),
        events=evaluation["events"],
        advice="".join(f"<p><strong>{_text(one)}</strong></p>" for one in advice(evaluation)),
        table=_table(table.rows(results, brief=True)),
        columns=_terms(meanings),
        strategies=_terms(strategies),
        options=_terms(_options(evaluation)),
        sections="\n".join(_section(*group) for group in table.groups(results).items()),
    )


def _options(evaluation: dict[str, Any]) -> dict[str, str]:
    """Those that have a value, as on a command line, with their meanings."""
    shared = evaluation["options"] | {"every": evaluation["every"]}
    shared["budget"] = shared["budget"] or "none"
    found = {}
    for key, meaning in _OPTIONS.items():
        values = shared[key] if key in shared else table.values_of(key, evaluation["results"])
        values = values if isinstance(values, list) else [values]
        if any(values):
            text = "" if shared.get(key) is True else ",".join(map(table.exact, values))
            found[table.flag(key, text)] = meaning
    return found


def _section(title: str, results: Sequence[Result]) -> str:
    names = [_text(table.name(result, results)) for result in results]
    legend = "".join(
        f'<li><i style="border-top: 3px {style.line} {style.colour}"></i>{name}</li>'
        for name, style in zip(names, plots.styles(results), strict=True)
    )
    figures = "".join(
        f"<figure><figcaption>{chart.caption}</figcaption>{chart.svg}</figure>"
        for chart in plots.charts(results)
    )
    finals = "".join(
        f"<details{' open' * (result is results[0])}><summary>{name}</summary>"
        f"{_final(result)}</details>"
        for name, result in zip(names, results, strict=True)
    )
    return (
        f'<h2>With {_text(title)}</h2><ul class="legend">{legend}</ul>'
        f'<div class="charts">{figures}</div><h3>Final sets</h3>{finals}'
    )


def _text(text: str) -> str:
    return escape(readable(text))


def _terms(meanings: Mapping[str, str]) -> str:
    pairs = (f"<dt>{_text(term)}</dt><dd>{_text(text)}</dd>" for term, text in meanings.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _table(lines: Iterable[Sequence[str]]) -> str:
    header, *body = lines
    rows = ["".join(f"<th>{_text(cell)}</th>" for cell in header)]
    rows += ["".join(f"<td>{_text(cell)}</td>" for cell in line) for line in body]
    return _rows(rows)


def _rows(rows: Iterable[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</table>"


def _final(result: Result) -> str:
    rows = ["<th>pool</th><th>id</th><th>data</th>"]
    for pool, items in islice(result["final"].items(), _POOLS):
        for item in items:
            cells = map(_data, (pool, item["id"], item["data"]))
            rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    hidden = len(result["final"]) - _POOLS
    more = f"<p>--json lists {hidden:,} more pools.</p>" if hidden > 0 else ""
    return _rows(rows) + more


def _data(data: object) -> str:
    """As HTML, in which each text runs in its own direction."""
    if isinstance(data, dict):
        return " · ".join(f"{_data(name)}: {_data(value)}" for name, value in data.items())
    if data is None:
        return ""
    return f"<bdi>{_text(data if isinstance(data, str) else to_json(data).decode())}</bdi>"
