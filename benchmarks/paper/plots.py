"""One look for every picture: a method keeps its colour."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = {
    "GMM": "#555555",
    "GMM farthest": "#56b4e9",
    "CT Batch": "#cc79a7",
    "Basic": "#e69f00",
    "Greedy": "#009e73",
    "Inherit": "#0072b2",
    "stable": "#d5301e",
}


def panels(rows: int, columns: int, height: float, **layout) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, and its axes row by row."""
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(figure: Figure, panel: Axes) -> None:
    """The labels of one panel, in a line above all of them."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
