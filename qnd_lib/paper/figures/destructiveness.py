"""The figures of SM I: computing D, its growth with decay, and detectors with D = 0."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ...plots.style import (
    BLUE,
    DETUNING_LABEL,
    GREY,
    INK,
    MARKERS,
    RED,
    SERIES,
    WIDTH,
    panel_title,
    styled,
)
from ...plots.sweep import draw_estimates, footnote, plain_log_axis, source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@styled
def recipes(circle: "pd.Series", recipe: float, table: "pd.DataFrame") -> Figure:
    """Return the change of each compatible qubit observable, and the recipe against a search."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4.0))
    left.plot(circle.index, circle, color=BLUE)
    left.axhline(recipe, color=INK, linestyle="--", linewidth=1.2)
    left.annotate(
        r"$\frac{1}{2}\sqrt{\lambda_{\max}}$",
        (45, recipe),
        (0, 7),
        textcoords="offset points",
        ha="center",
    )
    left.set_xticks(
        [0, 45, 90, 135, 180],
        [r"0°", "45°\nidentity", "90°", "135°\n" r"$\sigma_z$", "180°"],
    )
    left.set(
        xlabel=r"$\theta$ in $O_c=\cos\theta\,|g\rangle\langle g|+\sin\theta\,|e\rangle\langle e|$",
        ylabel=r"$\frac{1}{2}\Vert O_c-\mathcal{E}^\dagger(O_c)\Vert$",
        ylim=(0, 1.18 * recipe or 1),
    )
    right.axline((0, 0), slope=1, color=GREY, linewidth=0.9)
    for index, (kind, rows) in enumerate(table.groupby("kind", sort=False)):
        look = {"color": SERIES[index % len(SERIES)], "marker": MARKERS[index % len(MARKERS)]}
        right.plot(rows["search"], rows["recipe"], linestyle="none", alpha=0.8, label=kind, **look)
    right.set(xlabel="$D$ by direct maximisation", ylabel=r"$\frac{1}{2}\sqrt{\lambda_{\max}}$")
    right.legend(loc="upper left")
    panel_title(left, "a", "The qubit readout")
    panel_title(right, "b", "Random instruments")
    footnote(figure, "Computed from exact instruments, with no shot noise.")
    return figure


@styled
def decay(exact: "xr.Dataset", estimates: "xr.Dataset", summary: "xr.Dataset") -> Figure:
    """Return D against Δ/g for each decay rate, D against γ, and the bias of its estimate."""
    figure, axes = plt.subplot_mosaic(
        "ab;ac",
        figsize=(WIDTH, 6.2),
        height_ratios=(1.7, 1),
        gridspec_kw={"hspace": 0.08, "wspace": 0.06},
    )
    sweep, growth, bias = axes.values()
    for index, gamma in enumerate(exact["gamma"].values[::-1]):
        colour, fitted = SERIES[index % len(SERIES)], estimates.sel(gamma=gamma)
        marker = MARKERS[index % len(MARKERS)]
        nudge = 0.009 * (index - exact.sizes["gamma"] / 2) * np.ptp(exact["delta"].values)
        sweep.plot(exact["delta"], exact["destructiveness"].sel(gamma=gamma), color=colour)
        draw_estimates(
            sweep,
            fitted["delta"] + nudge,
            fitted["destructiveness"],
            3 * fitted["destructiveness_std"],
            fitted["engine"],
            colour,
            marker,
            label=f"{gamma:g}",
        )
    plain_log_axis(sweep)
    sweep.set(xlabel=DETUNING_LABEL, ylabel="$D$")
    lowest = max(float(exact["destructiveness"].min()), 1e-4)
    sweep.set_ylim(lowest / 2.5, max(2 * float(exact["destructiveness"].max()), 0.1))
    sweep.legend(
        title=r"$\gamma/g$",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        ncols=5,
        columnspacing=0.6,
        handletextpad=0.1,
    )

    slope, intercept = summary.attrs["slope"], summary.attrs["intercept"]
    growth.plot(
        summary["rate"], summary["closed_form"], color=INK, label=r"$(1-e^{-\gamma T})/\sqrt{2}$"
    )
    label = rf"fit: ${slope:.1f}\,\gamma/g{intercept:+.4f}$"
    growth.plot(summary["rate"], summary["line"], "--", color=RED, label=label)
    engine = estimates["engine"].values.flat[0]
    errors = 3 * summary["mean_std"]
    draw_estimates(growth, summary["gamma"], summary["mean"], errors, engine, BLUE, "s")
    growth.set_ylabel(r"$D$, mean over $\Delta/g$")
    growth.legend(loc="upper left")
    bias.axhline(0, color=GREY, linewidth=0.8)
    draw_estimates(bias, summary["gamma"], summary["bias"], summary["bias_std"], "exact", BLUE, "s")
    bias.sharex(growth)
    growth.tick_params(labelbottom=False)
    bias.set(xlabel=r"decay rate $\gamma/g$", ylabel="fitted − exact $D$")
    panel_title(sweep, "a", "The detuning does not matter")
    panel_title(growth, "b", "Decay does")
    panel_title(bias, "c", "Bias from shot noise")
    footnote(
        figure,
        f"Solid lines: exact. (a, b) {source(estimates)}, ±3σ.\n"
        f"(c) Mean of {summary.attrs['repeats']} studies, drawn from the exact probabilities, ±1σ.",
    )
    return figure


@styled
def mitigation(single: "xr.Dataset", repeated: "dict[str, xr.Dataset]") -> Figure:
    """Return ⟨σz⟩ before and after mitigation, and its error against the number of readouts."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4.0))
    for name, colour, marker, line in (("raw", RED, "^", "--"), ("mitigated", BLUE, "s", "-")):
        left.plot(single["truth"], single[f"{name}_exact"], line, color=colour, linewidth=1.2)
        left.plot(single["truth"], single[name], marker, color=colour, mfc="white", label=name)
    left.set(xlabel=r"true $\langle\sigma_z\rangle$", ylabel=r"estimated $\langle\sigma_z\rangle$")
    left.legend()
    looks = (BLUE, "s", "-"), (RED, "^", "--")
    for (name, data), (colour, marker, line) in zip(repeated.items(), looks, strict=True):
        right.plot(data["repeats"], data["error"], line, color=colour, linewidth=1.2)
        right.plot(data["repeats"], data["sampled"], marker, color=colour, mfc="white", label=name)
    right.axhline(data.attrs["floor"], color=INK, linestyle=":", label="one ideal readout")
    right.set(xlabel="readouts of each qubit", ylabel=r"r.m.s. error of $\langle\sigma_z\rangle$")
    right.xaxis.get_major_locator().set_params(integer=True)
    low, high = right.get_ylim()
    right.set_ylim(low, high + 0.25 * (high - low))
    right.legend(loc="upper center")
    panel_title(left, "a", "Inverting $B$")
    panel_title(right, "b", "Measuring again")
    footnote(
        figure,
        f"Lines: exact. Markers: sampled, {single.attrs['shots']:,} qubits per experiment; "
        f"in (b), over {data.attrs['experiments']:,} experiments.",
    )
    return figure
