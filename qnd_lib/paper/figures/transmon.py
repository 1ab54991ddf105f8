"""Figures of the transmon's readout: the sweep, its cutoff, and the counter-rotating terms."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ...plots.choi import choi_figure
from ...plots.style import (
    DETUNING_LABEL,
    GREY,
    INK,
    LEAKAGE,
    QUANTIFIERS,
    WIDTH,
    panel_title,
    styled,
)
from ...plots.sweep import footnote, origin, plain_log_axis

if TYPE_CHECKING:
    import xarray as xr

_LOOKS = QUANTIFIERS | {"leakage": LEAKAGE}
_SMALLEST = 1e-7


def _draw(ax: Axes, x: Any, errors: Mapping[str, Any]) -> None:
    for name, values in errors.items():
        look = _LOOKS[name]
        ax.plot(x, np.maximum(values, _SMALLEST), marker=look.marker, color=look.colour)
        ax.lines[-1].set_label(look.label)
    plain_log_axis(ax)


@styled
def sweep(curves: "xr.Dataset", marked: float) -> Figure:
    """Return 1 − F, 1 − Q, D and leakage against Δ/g, a panel for each sign."""
    sides = {"below": curves["delta"] < 0, "above": curves["delta"] >= 0}
    sides = {name: side for name, side in sides.items() if side.any()}
    figure, axes = plt.subplots(1, len(sides), figsize=(WIDTH, 4.6), sharey=True, squeeze=False)
    for ax, letter, (name, side) in zip(axes[0], "ab", sides.items(), strict=False):
        part = curves.isel(delta=side.values)
        _draw(ax, part["delta"], {key: look.error(part[key]) for key, look in _LOOKS.items()})
        if marked in part["delta"]:
            ax.axvline(marked, color=GREY, linestyle=":", linewidth=1)
        ax.set_xlabel(DETUNING_LABEL)
        panel_title(ax, letter, f"Transmon {name} the cavity")
    axes[0, 0].set_ylabel("error")
    axes[0, -1].legend(loc="center left", bbox_to_anchor=(1.01, 0.5))
    footnote(figure, f"Exact, converged in levels and photons{origin(curves)}.")
    return figure


@styled
def convergence(cut: "xr.Dataset", converged: Mapping[str, Any]) -> Figure:
    """Return the error that each number of transmon levels leaves in the four scores."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.8))
    cut = cut.sortby("cut")
    _draw(ax, cut["cut"], {name: abs(cut[name] - converged[name]) for name in _LOOKS})
    ax.yaxis.set_major_formatter(lambda value, _: f"$10^{{{np.log10(value):.0f}}}$")
    ax.set(xlabel="transmon levels kept", ylabel="distance from the converged value")
    ax.set_xticks(cut["cut"].values)
    ax.legend(
        ax.lines, ["$F$", "$Q$", "$D$", "leakage"], loc="center left", bbox_to_anchor=(1, 0.5)
    )
    footnote(figure, f"Exact{origin(cut)}.")
    return figure


@styled
def tomography(estimate: "xr.Dataset") -> Figure:
    """Return the fitted Choi matrices beside the exact ones, on the levels g and e."""
    fitted = f"{estimate.attrs['shots']:,} trajectories per setting{origin(estimate)}"
    return choi_figure({fitted: estimate["upsilon"], "exact": estimate["exact_upsilon"]})


def _draw_two_levels(ax: Axes, swept: "xr.Dataset") -> None:
    look = QUANTIFIERS["fidelity"]
    for terms, style in (("rotating-wave", "--"), ("full", f"-{look.marker}")):
        for side in (swept["delta"] < 0, swept["delta"] > 0):
            part = swept.sel(terms=terms).isel(delta=side.values)
            colour = look.colour if terms == "full" else GREY
            ax.plot(part["delta"], look.error(part["fidelity"]), style, color=colour)
    plain_log_axis(ax)
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.set(xlabel=DETUNING_LABEL, ylabel=look.label)
    ax.legend([ax.lines[2], ax.lines[0]], ["full Hamiltonian", "rotating-wave"], loc="upper center")
    panel_title(ax, "a", "Two levels")


def _draw_leakage(ax: Axes, scan: "xr.Dataset") -> None:
    frequencies, leakage = scan["frequency"].values, scan["leakage"].values
    ax.plot(frequencies, scan["background"], color=INK, linewidth=1, label="estimated artefact")
    ax.plot(frequencies, leakage, LEAKAGE.marker, color=LEAKAGE.colour, label="full Hamiltonian")
    ax.axhline(scan.attrs["leakage"], color=GREY, linestyle="--", label="rotating-wave")
    for name, x, y in zip(scan["resonance"].values, frequencies, leakage, strict=True):
        ax.annotate(name, (x, y), (0, -14), textcoords="offset points", ha="center", fontsize=9)
    ax.set(
        xlabel=r"cavity frequency $\omega_c/g$",
        ylabel="leakage",
        ylim=(0, 1.1 * max(leakage.max(), scan["background"].max().item())),
    )
    ax.margins(x=0.08)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.12))
    panel_title(ax, "b", rf"Transmon, $\Delta={scan.attrs['delta']:g}g$")


@styled
def counter_rotating(two_levels: "xr.Dataset", scan: "xr.Dataset") -> Figure:
    """Return a qubit's 1 − F and a transmon's leakage, with and without counter-rotating terms."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4.0))
    _draw_two_levels(left, two_levels)
    _draw_leakage(right, scan)
    footnote(figure, f"Exact{origin(scan)}.")
    return figure
