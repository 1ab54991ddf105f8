"""Fig. 3: F, Q and D against the detuning."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...plots.style import (
    GREY,
    MODEL_COLOURS,
    MODEL_LINES,
    MODEL_NAMES,
    panel_title,
    styled,
)
from ...plots.sweep import (
    SECOND_ALPHA,
    draw_quantifiers,
    engine_keys,
    footnote,
    frame_errors,
    legend_key,
    quantifier_keys,
)
from ..studies import sweeps
from .bars import bars_note, fitted_bars

if TYPE_CHECKING:
    import xarray as xr

_NUMERALS = ("i", "ii", "iii", "iv")


def _draw_detuning_panel(
    ax: Axes, curves: "xr.Dataset", estimates: "xr.Dataset", marked: Sequence[float]
) -> None:
    models = [str(model) for model in curves["model"].values]
    for model, alpha in zip(models, (1.0, SECOND_ALPHA), strict=True):
        chosen = {"model": model}
        draw_quantifiers(ax, curves.sel(chosen), estimates.sel(chosen), MODEL_LINES[model], alpha)
    frame_errors(ax, curves, margins=(2.2, 1.5))
    for numeral, delta in zip(_NUMERALS, marked, strict=False):
        ax.axvline(delta, color=GREY, linewidth=0.9, linestyle=":", zorder=1)
        ax.text(delta, 1.015, f"({numeral})", transform=ax.get_xaxis_transform(), ha="center")
    lines = [legend_key(f"{MODEL_NAMES[m]}, exact", linestyle=MODEL_LINES[m]) for m in models]
    handles = [*quantifier_keys(), legend_key(""), *lines, legend_key(""), *engine_keys(estimates)]
    ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), fontsize=10.5)
    panel_title(ax, "a")


@styled
def fig3(curves: "xr.Dataset", estimates: "xr.Dataset", marked: Sequence[float]) -> Figure:
    """Return the quantifiers against Δ/g, above the fitted Choi matrices at the marked points."""
    marked, estimates = sorted(set(marked)), sweeps.fitted(estimates)
    figure = plt.figure(figsize=(10.5, 9.0))
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1, 1.32)).flat
    _draw_detuning_panel(top.subplots(), curves, estimates, marked)
    models = [str(model) for model in estimates["model"].values]
    axes = bottom.subplots(2, len(marked), squeeze=False)
    for column, delta in enumerate(marked):
        fitted = {MODEL_NAMES[m]: estimates["upsilon"].sel(model=m, delta=delta) for m in models}
        for outcome, ax in enumerate(axes[:, column]):
            colours = [MODEL_COLOURS[model] for model in models]
            handles = fitted_bars(ax, fitted, outcome, colours, estimates)
            if len(marked) < 3:
                ax.set_box_aspect(0.6)
        title = rf"point ({_NUMERALS[column]}), $\Delta/g={delta:g}$"
        panel_title(axes[0, column], "bcde"[column], title)
    bottom.legend(handles=handles, loc="outside lower center", ncols=2, fontsize=10.5)
    footnote(
        figure,
        f"Markers: simulated tomography, ±1σ. {bars_note(estimates.sel(delta=marked))}",
    )
    return figure
