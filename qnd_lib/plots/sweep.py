"""F, Q and D along a sweep: exact curves, and estimates with their errors."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from .style import (
    DETUNING_LABEL,
    GREY,
    INK,
    QUANTIFIERS,
)

if TYPE_CHECKING:
    import xarray as xr

FLOOR = 1e-5
"""The lowest value that a logarithmic axis of errors shows."""
SECOND_ALPHA = 0.55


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


def draw_quantifiers(
    ax: Axes, curves: "xr.Dataset", estimates: "xr.Dataset", line: str, alpha: float = 1.0
) -> None:
    """Draw 1 − F, 1 − Q and D against ``delta``: exact curves, and estimates with their errors."""
    deltas = curves["delta"].values.astype(float)
    # A curve must not be drawn across the resonance, where it was not computed.
    gap = np.flatnonzero(deltas[:-1] * deltas[1:] < 0) + 1
    for name, look in QUANTIFIERS.items():
        exact = look.error(curves[name].values)
        ax.plot(
            np.insert(deltas, gap, np.nan),
            np.insert(exact, gap, np.nan),
            line,
            color=look.colour,
            linewidth=1.6,
        )
        draw_estimates(
            ax,
            estimates["delta"],
            look.error(estimates[name]),
            estimates[f"{name}_std"],
            estimates["engine"],
            look.colour,
            look.marker,
            alpha=alpha,
            markersize=(6.5 if look.marker == "X" else 5.5) * (1 if alpha == 1 else 0.85),
        )


def frame_errors(ax: Axes, curves: "xr.Dataset", margins: tuple[float, float]) -> None:
    """Set the axes from the exact curves, since an estimate may be zero."""
    errors = np.array([look.error(curves[name].values) for name, look in QUANTIFIERS.items()])
    plain_log_axis(ax)
    ax.set_ylim(max(errors.min(), FLOOR) / margins[0], errors.max() * margins[1])
    low, high = ax.get_ylim()
    if high < 100 * low:  # too few powers of ten to read the axis by
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    ax.set(xlabel=DETUNING_LABEL, ylabel="error")
    ax.margins(x=0.02)


def legend_key(label: str, **look: Any) -> Line2D:
    look = {"color": INK, "linestyle": "none", **look}
    return Line2D([], [], label=label, **look)


def quantifier_keys() -> list[Line2D]:
    return [
        legend_key(look.label, color=look.colour, marker=look.marker, markersize=7.5)
        for look in QUANTIFIERS.values()
    ]


def engine_keys(estimates: "xr.Dataset") -> list[Line2D]:
    stored = " (stored)" if "provenance" in estimates.attrs else ""
    keys = {
        "trajectories": legend_key(f"trajectories{stored}", marker="o"),
        "exact": legend_key(
            "sampled from exact\nprobabilities", marker="o", markerfacecolor="white"
        ),
    }
    return [key for engine, key in keys.items() if (estimates["engine"] == engine).any()]
