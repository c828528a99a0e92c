"""What the pictures share: colours, panels, and labels that stay plain text."""

import textwrap
from collections.abc import Callable
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geodrift.data.observations import Observations

DATA = "#1c2530"
MODEL = "#1f6fb2"
FINDING = "#c2410c"
GUIDE = "#9aa5b1"
WIDTH = 10.0  # inches
MOST_POINTS = 3000
LOW_PANEL_LETTERS = 18  # fit beside a panel in a stack
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "geodrift",  # the same fit gives the same page
}


def label(ax: Axes, x: str = "", y: str = "", title: str = "", letters: int = 32) -> None:
    """At most two lines of `letters`. Names may hold "$" or "\\", which must not be read as mathematics."""
    writers: list[Callable[..., object]] = [ax.set_xlabel, ax.set_ylabel, ax.set_title]
    for write, text in zip(writers, (x, y, title), strict=True):
        if text:
            lines = textwrap.wrap(text, letters)
            shown = "\n".join(lines[:2]) + "…" * (len(lines) > 2)
            write(shown, parse_math=False, usetex=False, fontsize="medium")


def time_label(data: Observations) -> str:
    return f"time ({data.time_unit})" if data.time_unit else "time"


def panels(count: int, height: float = 3.2, width: float = 4.8) -> tuple[Figure, list[Axes]]:
    """Up to three panels in a row, each at most `width` inches wide."""
    columns = 2 if count == 4 else min(count, 3)
    rows = ceil(count / columns)
    figure = Figure(figsize=(min(WIDTH, width * columns), height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def column(count: int, height: float) -> tuple[Figure, list[Axes]]:
    """Panels one above the other, in half the page's width. Two such figures stand side by side, but not on a phone."""
    figure = Figure(figsize=(0.48 * WIDTH, 0.5 + height * count), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False)[:, 0])


def legend_above(figure: Figure) -> Figure:
    """That of its first panel."""
    if own := figure.axes[0].get_legend():
        own.remove()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, columnspacing=0.9, handlelength=1.2,
                  handletextpad=0.4, fontsize="small")  # fmt: skip
    return figure


def draw_observations(ax: Axes, data: Observations, pair: tuple[int, int], alpha: float = 0.6) -> None:
    x, y = data.folded.x[:: len(data.x) // MOST_POINTS + 1, pair].T
    size = 12 if len(x) < 500 else 4
    ax.scatter(x, y, s=size, color=DATA, alpha=alpha, linewidths=0, rasterized=True, label="observed")
    label(ax, data.names[pair[0]], data.names[pair[1]])
