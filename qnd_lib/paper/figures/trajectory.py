"""Trajectories: Fig. 2's single run, and SM II's checks on many."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from ...plots.style import (
    BLUE,
    DETUNING_LABEL,
    GREEN,
    GREY,
    INK,
    LEVEL_COLOURS,
    MODEL_NAMES,
    PURPLE,
    QUANTIFIERS,
    RED,
    SKY,
    TIME_LABEL,
    WIDTH,
    panel_title,
    styled,
)
from ...plots.sweep import draw_estimates, footnote, plain_log_axis, source
from ..studies.sweeps import fitted

if TYPE_CHECKING:
    import xarray as xr

_SMALLEST_ERROR = 1e-7
_OPAQUE: dict[str, Any] = {"frameon": True, "framealpha": 1, "edgecolor": "none"}


def _draw_pulses(ax: Axes, run: "xr.Dataset") -> None:
    drive = np.abs(run["drive"].values)
    height = drive.max() or 1.0
    ax.fill_between(run["time"], drive, color=RED, alpha=0.3, linewidth=0)
    ax.plot(run["time"], drive, color=RED)
    actions = f"prepare {run.attrs['state']}", f"gate {run.attrs['gate']}"
    duration = run.attrs["duration"]
    for start, action, outcome in zip(run["start"], actions, run["outcome"].values, strict=True):
        ax.vlines(start, 0, 1.55 * height, color=BLUE, linewidth=3.5, zorder=3)
        ax.annotate(action, (start, 1.35 * height), (6, 0), textcoords="offset points", color=BLUE)
        middle = float(start) + duration / 2
        ax.text(middle, height / 2, f"outcome ${'ge'[outcome]}$", ha="center", va="center")
    if (pause := run.attrs["gate_time"] - duration) > duration / 3:
        ax.text(duration + pause / 2, height / 2, "ring-down", ha="center", va="center", color=GREY)
    ax.set(ylabel=r"$|\Omega_c|/g$", ylim=(0, 1.65 * height))


@styled
def fig2(run: "xr.Dataset") -> Figure:
    """Return the pulses, the cavity's quadrature and the qubit's Bloch components of one run."""
    figure, axes = plt.subplots(3, sharex=True, figsize=(WIDTH, 6.4), height_ratios=(0.7, 1.1, 1.1))
    pulses, cavity, qubit = axes
    _draw_pulses(pulses, run)
    cavity.plot(run["time"], run["quadrature"], color=RED, linewidth=1.2)
    cavity.set_ylabel(r"$\langle a+a^\dagger\rangle_c$")
    look = {"color": SKY, "linewidth": 0.35, "rasterized": True}
    qubit.plot(run["time"], run["sigma_x"], label=r"$\langle\sigma_x\rangle_c$", **look)
    qubit.plot(run["time"], run["sigma_z"], label=r"$\langle\sigma_z\rangle_c$", color=BLUE, lw=1.2)
    qubit.set(xlabel=TIME_LABEL, ylabel="qubit", ylim=(-1.1, 1.1))
    legend = qubit.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, fontsize=11)
    for line in legend.get_lines():
        line.set_linewidth(2)
    for ax in (cavity, qubit):
        ax.axhline(0, color=GREY, linewidth=0.6)
        for start in run["start"].values:
            ax.axvspan(start, start + run.attrs["duration"], color=RED, alpha=0.06, linewidth=0)
    for ax, letter, text in zip(axes, "abc", ("Pulses", "Cavity", "Qubit"), strict=True):
        panel_title(ax, letter, text)
        ax.margins(x=0.01)
    footnote(figure, "One simulated trajectory of the stochastic master equation.")
    return figure


@styled
def fidelities(analytic: "xr.DataArray", direct: "xr.Dataset", estimates: "xr.Dataset") -> Figure:
    """Return 1 − F against Δ/g in closed form, from single readouts, and by tomography."""
    estimates = fitted(estimates)
    figure, ax = plt.subplots(figsize=(WIDTH, 4.0))
    ax.plot(analytic["delta"], analytic, color=INK, label="closed form")
    nudge = 0.006 * np.ptp(analytic["delta"].values)
    draw_estimates(
        ax,
        direct["delta"] - nudge,
        direct["direct"],
        5 * direct["direct_std"],
        "trajectories",
        PURPLE,
        "D",
        label="single readouts",
    )
    draw_estimates(
        ax,
        estimates["delta"] + nudge,
        1 - estimates["fidelity"],
        5 * estimates["fidelity_std"],
        estimates["engine"],
        GREEN,
        "o",
        label="tomography",
    )
    ax.set(xlabel=DETUNING_LABEL, ylabel="$1-F$")
    ax.grid(axis="y")
    ax.legend(loc="upper center")
    footnote(
        figure,
        f"{direct.attrs['shots']:,} trajectories per input for single readouts; "
        f"{source(estimates)}. Bars: ±5σ.",
    )
    return figure


@styled
def signals(histograms: "dict[str, xr.Dataset]") -> Figure:
    """Return the histograms of J under their exact laws, one panel for each model."""
    figure, axes = plt.subplots(1, len(histograms), figsize=(WIDTH, 3.9), sharey=True)
    for ax, letter, (model, data) in zip(axes, "ab", histograms.items(), strict=True):
        edges, shots = data["edge"].values, data.attrs["shots"]
        for level, line in (("g", "-"), ("e", "--")):
            chosen, colour = data.sel(input=level), LEVEL_COLOURS[level]
            density = chosen["counts"].values / (shots * np.diff(edges))
            ax.stairs(density, edges, fill=True, color=colour, alpha=0.3)
            ax.plot(data["signal"], chosen["density"], line, color=colour, label=f"input ${level}$")
        plain_log_axis(ax)
        ax.axvline(0, color=GREY, linewidth=0.9, linestyle=":")
        peak = float(data["density"].max())
        ax.set(xlabel=r"integrated signal $J\sqrt{g}$", ylim=(peak / 3000, peak * 4))
        ax.legend(loc="upper center", ncols=2, columnspacing=4)
        panel_title(ax, letter, f"Model: {MODEL_NAMES[model]}")
    axes[0].set_ylabel("probability density")
    footnote(figure, f"Lines: exact law. Histograms: {shots:,} trajectories per input.")
    return figure


@styled
def convergence(steps: "xr.Dataset", cutoffs: "xr.Dataset") -> Figure:
    """Return 1 − F against the trajectories' step, and the errors against the cutoff."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.8))
    left.axhline(steps.attrs["exact"], color=INK, label="exact")
    draw_estimates(
        left,
        steps["dt"],
        steps["direct"],
        steps["direct_std"],
        "trajectories",
        GREEN,
        "o",
        label="trajectories",
    )
    marks = {
        "default": float(steps["dt"].sel(factor=1)),
        r"$\Delta\,dt\approx2\pi$": steps.attrs["resonant"],
    }
    for text, step in marks.items():
        if step <= 1.1 * steps["dt"].max():
            left.axvline(step, color=GREY, linestyle=":", linewidth=1)
            place = {"transform": left.get_xaxis_transform(), "ha": "right", "va": "center"}
            left.text(0.96 * step, 0.5, text, rotation=90, color=GREY, **place)
    left.set(xscale="log", xlabel=r"time step $g\,dt$", ylabel="$1-F$")
    left.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    left.xaxis.set_major_formatter("{x:g}")
    left.minorticks_off()
    left.margins(0.1, 0.1)
    left.legend(loc="best", **_OPAQUE)
    for name, look in QUANTIFIERS.items():
        errors = cutoffs[f"{name}_error"].clip(_SMALLEST_ERROR)
        right.plot(cutoffs["fock"], errors, color=look.colour, marker=look.marker, label=look.label)
    right.set(yscale="log", xlabel="cavity levels kept", ylabel="distance from the converged value")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.grid(axis="y")
    right.legend()
    panel_title(left, "a", "Step")
    panel_title(right, "b", "Cutoff")
    footnote(figure, f"(a) {steps.attrs['shots']:,} trajectories per input, ±1σ. (b) Exact.")
    return figure
