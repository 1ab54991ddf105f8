"""The figures of SM III, IV and VI: what the model's ingredients do to the readout."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ...plots.choi import choi_bars, choi_table
from ...plots.style import (
    BLUE,
    DETUNING_LABEL,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    UPSILON,
    WIDTH,
    YELLOW,
    panel_title,
    styled,
)
from ...plots.sweep import FLOOR, footnote, plain_log_axis, source
from ..studies.sweeps import fitted

if TYPE_CHECKING:
    import xarray as xr

_METHODS: dict[str, dict[str, Any]] = {
    "exact": {"color": ORANGE, "marker": "o", "linestyle": "none", "label": "exact engine"},
    "closed form": {"color": INK, "linewidth": 1.2, "label": "closed form"},
    "snapshot": {"color": PURPLE, "linestyle": "--", "label": "snapshot model"},
    "snapshot, qubit frame": {"color": BLUE, "linestyle": ":", "label": "snapshot, qubit frame"},
}


@styled
def snapshot(matrices: "xr.Dataset", delta: float) -> Figure:
    """Return the diagonal elements of Υ against Δ/g by each method, and Υ at one detuning."""
    figure = plt.figure(figsize=(WIDTH, 7.2))
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1.15, 1)).flat
    wrong, coherent = top.subplots(1, 2)
    for method, look in _METHODS.items():
        chosen = matrices.sel(approach=method)
        coherent.plot(chosen["delta"], chosen["coherence"], **look)
        if method != "snapshot, qubit frame":  # the frame changes no population
            wrong.plot(chosen["delta"], chosen["error"], **look)
    for ax, name, label in (
        (wrong, "error", r"$1-\epsilon$"),
        (coherent, "coherence", r"$|\zeta|$"),
    ):
        plain_log_axis(ax)
        lowest = max(float(matrices[name].min()) / 2, 1.1 * FLOOR)
        ax.set(xlabel=DETUNING_LABEL, ylabel=label, ylim=(lowest, 1))
    panel_title(wrong, "a", "Wrong outcomes")
    panel_title(coherent, "b", "Surviving coherence")
    top.legend(handles=coherent.get_lines(), loc="outside lower center", ncols=4)
    shown = ("exact", "snapshot", "snapshot, qubit frame")
    bars = {name: matrices["upsilon"].sel(approach=name, delta=delta) for name in shown}
    for outcome, ax in enumerate(bottom.subplots(1, 2)):
        colours = [_METHODS[name]["color"] for name in shown]
        handles = choi_bars(ax, bars, outcome, colours=colours)
        title = rf"$|{UPSILON}_{'ge'[outcome]}|$ at $\Delta/g={delta:g}$"
        panel_title(ax, "cd"[outcome], title)
    bottom.legend(handles=handles, loc="outside lower center", ncols=3)
    footnote(figure, "No shot noise. Bars on a square-root scale, and none below 0.0005.")
    return figure


@styled
def decoherence(estimates: "xr.Dataset", cause: str) -> Figure:
    """Return the fitted Choi matrices at each detuning, with a line for each rate of ``cause``."""
    chosen = fitted(estimates).sel(cause=cause)
    deltas, rates = chosen["delta"].values, chosen["rate"].values
    symbol = r"\gamma" if cause == "gamma" else r"\gamma_\phi"
    noise = chosen.attrs["shots"] ** -0.5
    figure = plt.figure(figsize=(WIDTH, (0.8 * len(rates) + 0.9) * len(deltas) + 0.7))
    panels = figure.subfigures(squeeze=False).item()  # keeps the legend above the footnote
    for (row, outcome), ax in np.ndenumerate(panels.subplots(len(deltas), 2, squeeze=False)):
        upsilon = chosen["upsilon"].isel(delta=row)
        series = {f"${symbol}/g={rate:g}$": upsilon.sel(rate=rate) for rate in rates}
        handles = choi_table(
            ax, series, outcome, colours=(BLUE, GREEN, YELLOW, RED), smallest=noise
        )
        title = rf"$|{UPSILON}_{'ge'[outcome]}|$ at $\Delta/g={deltas[row]:g}$"
        panel_title(ax, chr(ord("a") + 2 * row + outcome), title)
    panels.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=11)
    footnote(figure, f"Simulated {source(chosen)}. Blank: below the shot noise, {noise:.2g}.")
    return figure


@styled
def multilevel(shifts: "xr.Dataset", rescaling: "xr.Dataset") -> Figure:
    """Return a transmon's dispersive shift, and the detuning that restores a two-level one."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4.3))
    deltas = shifts["delta"]
    left.plot(
        deltas, np.abs(shifts["two_level"]), ":", color=GREY, label=r"two levels, $g^2/\Delta$"
    )
    left.plot(deltas, np.abs(shifts["formula"]), "--", color=INK, lw=1.2, label="transmon, formula")
    left.plot(
        deltas, np.abs(shifts["diagonalisation"]), color=PURPLE, label="transmon, diagonalised"
    )
    plain_log_axis(left)
    left.set(xlabel=DETUNING_LABEL, ylabel=r"dispersive shift $|\chi'|/g$")
    for side, colour, marker in (("above", RED, "^"), ("below", BLUE, "v")):
        chosen = np.abs(rescaling.sel(side=side))
        right.plot(chosen["delta"], chosen["formula"], "--", color=colour, linewidth=1.2)
        right.plot(
            chosen["delta"],
            chosen["diagonalisation"],
            marker,
            color=colour,
            label=f"qubit {side} the cavity",
        )
    right.set(xlabel=r"two-level detuning $|\Delta|/g$", ylabel=r"transmon's $|\Delta'|/g$")
    right.set_ylim(bottom=0)
    right.grid(axis="y")
    for ax in (left, right):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
    panel_title(left, "a", "The third level weakens the shift")
    panel_title(right, "b", "Detuning that restores it")
    footnote(figure, "Dashed: perturbation theory. Solid line and markers: exact diagonalisation.")
    return figure
