"""Charts as pictures."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rarelight._text import write_whole
from rarelight.report._findings import Chart, Picture


def draw(chart: Chart | Picture) -> Figure:
    """The chart on a figure that needs no display."""
    if isinstance(chart, Picture):
        return chart.figure
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.add_subplot(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    log_y = "y" in chart.logarithmic
    for curve in chart.curves:
        # A logarithmic axis has no place for a zero.
        shown = curve.y > 0 if log_y else np.full(curve.y.shape, True)
        colour = None if curve.family is None else f"C{curve.family}"
        (line,) = axes.plot(
            curve.x[shown], curve.y[shown], curve.style, label=curve.label, color=colour
        )
        if curve.interval is not None:
            low, high = curve.interval[shown].T
            axes.fill_between(curve.x[shown], low, high, color=line.get_color(), alpha=0.25, lw=0)
    for label, x in chart.marks.items():
        axes.axvline(x, color="0.3", linestyle=":", label=label)
    for label, y in chart.levels.items():
        axes.axhline(y, color="0.3", linestyle=":", label=label)
    if "x" in chart.logarithmic:
        axes.set_xscale("log")
    if log_y and any(curve.y.any() for curve in chart.curves):
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def save(chart: Chart | Picture, folder: Path) -> Path:
    """Writes a PNG file whole or not at all, and returns its path."""
    picture = io.BytesIO()
    draw(chart).savefig(picture, format="png", dpi=130)
    write_whole(path := folder / f"{chart.name}.png", picture.getvalue())
    return path
