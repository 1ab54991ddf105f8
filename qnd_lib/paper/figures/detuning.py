"""Fig. 3: F, Q and D against the detuning."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

from ... import plots
from ...plots.style import (
    GREY,
    MODEL_COLOURS,
    MODEL_NAMES,
    QUANTIFIERS,
    UPSILON,
    panel_title,
    styled,
)
from ...plots.sweep import footnote, source
from ..studies.sweeps import fitted

_NUMERALS = ("i", "ii", "iii", "iv")


@styled
def fig3(curves: xr.Dataset, estimates: xr.Dataset, marked: Sequence[float]) -> Figure:
    """Return the quantifiers against Δ/g, above the fitted Choi matrices at the marked points."""
    marked, fits = sorted(set(marked)), fitted(estimates)
    figure = plt.figure(figsize=(10.5, 9.0))
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1, 1.32)).flat
    sweep, axes = top.subplots(), bottom.subplots(2, len(marked), squeeze=False)
    markers = fits.rename({name: f"{name}_fit" for name in QUANTIFIERS})
    plots.sweep_figure(curves, markers, x="delta", quantities=list(QUANTIFIERS), ax=sweep)
    legend = sweep.get_legend()
    legend.set_loc("center left")
    legend.set_bbox_to_anchor((1.01, 0.5))
    sweep.set_ylim(bottom=sweep.get_ylim()[0] / 1.4)
    sweep.margins(x=0.02)
    panel_title(sweep, "a")

    models, noise = fits["model"].values.tolist(), fits.attrs["shots"] ** -0.5
    colours = [MODEL_COLOURS[model] for model in models]
    for column, delta, numeral, letter in zip(axes.T, marked, _NUMERALS, "bcde", strict=False):
        sweep.axvline(delta, color=GREY, linewidth=0.9, linestyle=":", zorder=1)
        sweep.text(delta, 1.015, f"({numeral})", transform=sweep.get_xaxis_transform(), ha="center")
        bars = {MODEL_NAMES[m]: fits["upsilon"].sel(model=m, delta=delta) for m in models}
        for outcome, ax in enumerate(column):
            handles = plots.choi_bars(ax, bars, outcome, colours=colours, smallest=noise)
            label = f"$|{UPSILON}_{'ge'[outcome]}|$"
            ax.text(0.54, 0.87, label, transform=ax.transAxes, ha="center", fontsize=13)
            ax.set_box_aspect(0.6 if len(marked) < 3 else None)
        panel_title(column[0], letter, rf"point ({numeral}), $\Delta/g={delta:g}$")
    bottom.legend(handles=handles, loc="outside lower center", ncols=2, fontsize=10.5)
    footnote(
        figure,
        f"Lines: exact. Markers (±1σ, filled for trajectories) and bars: {source(fits)}.\n"
        f"Bars on a square-root scale, with elements below the shot noise ({noise:.2g}) left out.",
    )
    return figure
