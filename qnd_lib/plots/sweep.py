"""What the figures of sweeps share: axes of errors, markers of estimates, and footnotes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from .style import GREY, INK

if TYPE_CHECKING:
    import xarray as xr

FLOOR = 1e-5
"""The lowest value that a logarithmic axis of errors shows."""


def source(estimates: "xr.Dataset") -> str:
    """Say where the shots of a tomography came from; stored data carry their provenance."""
    engines = set(estimates["engine"].values.flat)
    stored = "stored " if "provenance" in estimates.attrs else ""
    kinds = {
        "trajectories": f"{stored}trajectories",
        "exact": f"{stored}shots drawn from the exact probabilities",
    }
    used = " and ".join(text for engine, text in kinds.items() if engine in engines)
    return f"tomography of {used}, {estimates.attrs['shots']:,} per setting"


def origin(data: "xr.Dataset") -> str:
    """Return the words that mark stored data in a footnote, or nothing."""
    return ", stored from the paper profile" if "provenance" in data.attrs else ""


def footnote(figure: Figure, text: str) -> None:
    """Write under a figure what is exact and what is sampled, so that it travels with the image."""
    figure.supxlabel(text, fontsize=9, color=GREY)


def plain_log_axis(ax: Axes) -> None:
    """Make the y axis logarithmic, with decimal labels."""
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter("")
    ax.grid(axis="y")
    ax.set_axisbelow(True)


def draw_estimates(
    ax: Axes, x: Any, y: Any, errors: Any, engine: Any, colour: str, marker: str, **style: Any
) -> None:
    """Draw points with error bars: filled for trajectories, open for exact probabilities."""
    x, y, errors, engine = np.broadcast_arrays(x, y, errors, engine)
    for name, face in (("trajectories", colour), ("exact", "white")):
        if (chosen := engine == name).any():
            ax.errorbar(
                x[chosen],
                y[chosen],
                errors[chosen],
                fmt=marker,
                color=colour,
                markerfacecolor=face,
                markeredgewidth=1.0,
                elinewidth=1.0,
                zorder=3,
                **style,
            )


def legend_key(label: str, **look: Any) -> Line2D:
    look = {"color": INK, "linestyle": "none", **look}
    return Line2D([], [], label=label, **look)
