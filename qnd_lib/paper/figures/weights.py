"""The figure of SM V: the sign of J against optimized discrimination."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...plots.grid import sweep_figure
from ...plots.style import (
    GREY,
    INK,
    LEVEL_COLOURS,
    QUANTIFIERS,
    TIME_LABEL,
    WIDTH,
    panel_title,
    styled,
)
from ...plots.sweep import footnote, legend_key, source
from ..studies.sweeps import fitted

if TYPE_CHECKING:
    import xarray as xr

_STAR: dict[str, Any] = {"color": INK, "markersize": 11, "markeredgewidth": 0, "zorder": 4}


def _draw_weights(ax: Axes, weights: "xr.Dataset") -> None:
    for level in ("g", "e"):
        ax.plot(
            weights["time"],
            weights["quadrature"].sel(input=level),
            "-" if level == "g" else "--",
            color=LEVEL_COLOURS[level],
            label=rf"$\langle a+a^\dagger\rangle$ from ${level}$",
        )
    ax.stairs(weights["weights"], weights["edge"], color="0.82", fill=True, label="weight $w(t)$")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=TIME_LABEL, ylabel="mean quadrature, weight")
    ax.margins(x=0)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    panel_title(ax, "a", rf"Calibration at $\Delta/g={weights.attrs['delta']:g}$")


@styled
def discrimination(
    weights: "xr.Dataset", curves: "xr.Dataset", estimates: "xr.Dataset", optima: "xr.Dataset"
) -> Figure:
    """Return SM V's weight function, and the quantifiers under both discriminators."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 5.2), width_ratios=(1, 1.9))
    _draw_weights(left, weights)
    fits = fitted(estimates).rename({name: f"{name}_fit" for name in QUANTIFIERS})
    sweep_figure(curves, fits, x="delta", quantities=list(QUANTIFIERS), ax=right)
    right.plot(optima["delta"].values.flat, 1 - optima["value"].values.ravel(), "*", **_STAR)
    drawn: Any = right.get_legend()
    keys = [*drawn.legend_handles, legend_key("optimum", marker="*", **_STAR)]
    right.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    panel_title(right, "b", "Sign of $J$ against optimized discrimination")
    footnote(figure, f"Lines: exact. Markers: {source(estimates)}, ±1σ.")
    return figure
