"""What the pictures share: colours, panels, and labels that stay plain text."""

from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geodrift.observations import Observations

DATA = "#1c2530"
MODEL = "#1f6fb2"
GUIDE = "#9aa5b1"
WIDTH = 10.0  # inches
MOST_POINTS = 3000
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "geodrift",  # the same fit gives the same page
}


def label(ax: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Users' names may hold "$" or "\\", which must not be read as mathematics."""
    for write, text in [(ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)]:
        if text:
            write(
                text if len(text) <= 48 else text[:47] + "…",
                parse_math=False,
                usetex=False,
                fontsize="medium",
            )


def time_label(data: Observations) -> str:
    return f"time ({data.time_unit})" if data.time_unit else "time"


def panels(count: int, height: float = 3.2, width: float = 4.8) -> tuple[Figure, list[Axes]]:
    """Up to three panels in a row, each at most `width` inches wide."""
    columns = 2 if count == 4 else min(count, 3)
    rows = ceil(count / columns)
    figure = Figure(figsize=(min(WIDTH, width * columns), height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def draw_observations(ax: Axes, data: Observations, pair: tuple[int, int], alpha: float = 0.6) -> None:
    points = data.x[:: len(data.x) // MOST_POINTS + 1, pair]
    size = 12 if len(points) < 500 else 4
    ax.scatter(*points.T, s=size, color=DATA, alpha=alpha, linewidths=0, rasterized=True, label="observed")
    label(ax, data.names[pair[0]], data.names[pair[1]])
