"""Figures of the transmon's readout: the sweep, its cutoff, and the counter-rotating terms."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .choi import choi_figure
from .style import DETUNING_LABEL, GREY, INK, LEAKAGE, QUANTIFIERS, WIDTH, panel_title, styled
from .sweep import footnote, plain_log_axis

if TYPE_CHECKING:
    import xarray as xr

_LOOKS = QUANTIFIERS | {"leakage": LEAKAGE}
_SMALLEST = 1e-7


def _origin(data: "xr.Dataset") -> str:
    return ", stored from the paper profile" if "provenance" in data.attrs else ""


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
    footnote(figure, f"Exact, converged in levels and photons{_origin(curves)}.")
    return figure


@styled
def convergence(cut: "xr.Dataset", converged: Mapping[str, Any]) -> Figure:
    """Return the error that each number of transmon levels leaves in the four scores."""
    figure, ax = plt.subplots(figsize=(0.75 * WIDTH, 3.8))
    _draw(ax, cut["cut"], {name: abs(cut[name] - converged[name]) for name in _LOOKS})
    ax.yaxis.set_major_formatter(lambda value, _: f"$10^{{{np.log10(value):.0f}}}$")
    ax.set(xlabel="transmon levels kept", ylabel=f"distance from {converged['levels']} levels")
    ax.set_xticks(cut["cut"].values)
    ax.legend(
        ax.lines, ["$F$", "$Q$", "$D$", "leakage"], loc="center left", bbox_to_anchor=(1, 0.5)
    )
    footnote(figure, f"Exact{_origin(cut)}.")
    return figure


@styled
def tomography(estimate: "xr.Dataset") -> Figure:
    """Return the fitted Choi matrices beside the exact ones, on the levels g and e."""
    fitted = f"{estimate.attrs['shots']:,} trajectories per setting{_origin(estimate)}"
    return choi_figure(
        {fitted: estimate["upsilon"].values, "exact": estimate["exact_upsilon"].values}
    )


@styled
def counter_rotating(data: "xr.Dataset") -> Figure:
    """Return leakage and field contrast with the full Hamiltonian, against the cavity frequency."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4.0), sharex=True)
    for ax, name in ((left, "leakage"), (right, "contrast")):
        colour, marker = (LEAKAGE.colour, LEAKAGE.marker) if name == "leakage" else (INK, "o")
        ax.plot(data["frequency"], data[name], marker, color=colour, label="full Hamiltonian")
        ax.axhline(data.attrs[name], color=GREY, linestyle="--", label="rotating-wave")
        ax.set_xlabel(r"cavity frequency $\omega_c/g$")
    for name, x, y in zip(
        *(data[k].values for k in ("resonance", "frequency", "leakage")), strict=True
    ):
        left.annotate(name, (x, y), (6, 3), textcoords="offset points", fontsize=9)
    plain_log_axis(left)
    left.margins(y=0.1)
    left.set_ylabel("leakage")
    right.set_ylabel(r"$|\langle a\rangle_g-\langle a\rangle_e|$ at the end")
    left.legend(loc="upper right")
    panel_title(left, "a", "Resonances")
    panel_title(right, "b", "Signal")
    footnote(
        figure,
        f"Exact, at $\\Delta/g={data.attrs['delta']:g}$ and $gT={data.attrs['duration']:g}$"
        f"{_origin(data)}.",
    )
    return figure
