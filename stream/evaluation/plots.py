"""Charts of comparable results, each as SVG that is narrow enough for a phone."""

import io
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from stream.evaluation.table import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd"),
    *("#8c564b", "#e377c2", "#bcbd22", "#17becf"),
)
_LINES = ("solid", "dashed", "dotted")
_MARKERS = {"solid": "o", "dashed": "s", "dotted": "^"}
_INCHES = (4.6, 3.0)
_SQUEEZED = 30  # a ratio of counts, beyond which only a log scale keeps the small ones apart
_SHORT = 3  # points, below which a line needs markers to be seen


class Style(NamedTuple):
    colour: str
    line: str  # as both CSS and matplotlib name it


class Chart(NamedTuple):
    caption: str
    svg: str


_BASELINES = {
    "GMM": Style("#000000", "solid"),
    "random": Style("#8c8c8c", "dashed"),
    "newest": Style("#bfbfbf", "solid"),
}


class _OverTime(NamedTuple):
    key: str
    axis: str
    caption: str


class _Against(NamedTuple):
    x: str
    x_axis: str
    y: str
    y_axis: str

    @property
    def caption(self) -> str:
        return f"{self.y_axis.capitalize()} against {self.x_axis}. Top left is best."


_CHARTS = (
    _OverTime("coverage_over_time", "coverage", "Coverage over time. Higher is better."),
    _Against("repeats", "repeats", "label_coverage", "coverage"),
    _OverTime("f1_over_time", "F1", "Agreement of stories and labels. Higher is better."),
    _Against("late_items", "items late", "largest_shown", "largest labels shown"),
    _OverTime("diversity_over_time", "diversity", "Diversity over time. Higher is more varied."),
    _Against("new_members", "new members", "diversity", "diversity"),
)


def styles(results: Sequence[Result]) -> list[Style]:
    return [
        _BASELINES.get(result["strategy"])
        or Style(_COLOURS[at % len(_COLOURS)], _LINES[at // len(_COLOURS) % len(_LINES)])
        for at, result in enumerate(results)
    ]


def charts(results: Sequence[Result]) -> Iterator[Chart]:
    """Those for which there are figures."""
    from matplotlib.figure import Figure

    for chart in _CHARTS:
        picture = Figure(figsize=_INCHES, layout="constrained")
        axes = picture.subplots()
        if isinstance(chart, _OverTime):
            _draw_lines(axes, chart, results)
        else:
            _draw_points(axes, chart, results)
        if axes.lines:
            svg = io.StringIO()
            bare = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            picture.savefig(svg, format="svg", metadata=bare)
            yield Chart(chart.caption, "<svg" + svg.getvalue().partition("<svg")[2])


def _draw_lines(axes: "Axes", chart: _OverTime, results: Sequence[Result]) -> None:
    for result, style in zip(results, styles(results), strict=True):
        if series := result[chart.key]:
            events, values = zip(*series, strict=True)
            marker = "o" if len(series) < _SHORT else ""
            axes.plot(events, values, color=style.colour, ls=style.line, marker=marker, lw=1.1)
    axes.set(xlabel="events", ylabel=chart.axis)
    axes.locator_params(axis="x", nbins=5)


def _draw_points(axes: "Axes", chart: _Against, results: Sequence[Result]) -> None:
    for result, style in zip(results, styles(results), strict=True):
        if None not in (result[chart.x], result[chart.y]):
            marker = _MARKERS[style.line]
            axes.plot(result[chart.x], result[chart.y], marker, color=style.colour, clip_on=False)
    axes.set(xlabel=chart.x_axis, ylabel=chart.y_axis)
    counts = [result[chart.x] for result in results if result[chart.x] is not None]
    if counts and 0 < _SQUEEZED * min(counts) < max(counts):
        axes.set_xscale("log", subs=[])
        axes.xaxis.set_major_formatter("{x:,.0f}")
    else:
        axes.set_xlim(left=0)
