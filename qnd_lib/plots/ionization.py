"""The branches of a transmon in its cavity, and where a readout ionizes it."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, shown
from .style import GREY, INK, LEAKAGE, LEVEL_COLOURS, PALE, WIDTH, panel_title, styled

if TYPE_CHECKING:
    import xarray as xr

    from ..readout.design.device import Device
    from ..readout.design.ionization import Ionization

#: The least leakage that is drawn, which is about the accuracy of the exact engine.
_FLOOR = 1e-6
_LINES = {"g": "-", "e": "--"}


def _draw_branches(ax: Axes, found: "Ionization") -> None:
    levels = found.branches.mean_level
    firsts = {name: first for name, first in found.first_crossings.items() if first}
    top = max([5, *(first.level for first in firsts.values())]) + 1.5
    ax.axvspan(0, found.peak_photons, color=PALE, label="mean photons of the pulse")
    ax.plot(levels[2:].T, color="0.7", linewidth=1)
    for (name, line), level in zip(_LINES.items(), levels, strict=False):
        ax.plot(level, line, color=LEVEL_COLOURS[name], label=f"branch ${name}$")
    for name, first in firsts.items():
        colour, middle = LEVEL_COLOURS[name], (first.branch + first.level) / 2
        ax.plot([first.photons] * 2, [first.branch, first.level], ":", color=colour, linewidth=1.2)
        side = 1 if first.photons < 0.7 * found.photons else -1
        ax.annotate(
            rf"${name}\to{first.level}$",
            (first.photons, round(middle) - 0.5),
            (12 * side, 0),
            textcoords="offset points",
            color=colour,
            ha="left" if side > 0 else "right",
            va="center",
        )
    ax.set(xlabel="photon number", ylabel="mean level of the transmon")
    ax.set(xlim=(0, found.photons), ylim=(-0.3, top))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panel_title(ax, "a", f"Branches at $n_g={found.readout.offset_charge:g}$")


@styled
def branch_figure(found: "Ionization") -> Figure:
    """Draw the branches that ``ionization`` found, and the leakage against the offset charge."""
    if not hasattr(found, "first_crossings"):
        raise InputError(f"found must come from ionization, got {shown(found)}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 4), width_ratios=(3, 2))
    _draw_branches(left, found)
    charges, leakages = np.transpose(list(found.leakages.items()))
    style: dict[str, Any] = {"color": LEAKAGE.colour, "clip_on": False, "markersize": 7}
    right.plot(charges, leakages.clip(_FLOOR), LEAKAGE.marker, label="master equation", **style)
    right.set(xlabel="offset charge $n_g$", ylabel="leakage", yscale="log")
    right.set(xlim=(-0.02, 0.52), ylim=(_FLOOR, 1))
    right.grid(True)
    panel_title(right, "b", "Leakage")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


@styled
def leakage_map_figure(leakage: "xr.DataArray", device: "Device | None" = None) -> Figure:
    """Draw what ``leakage_map`` returns, with a star at a device's own working point."""
    if getattr(leakage, "dims", None) != ("qubit_mhz", "photons"):
        raise InputError(f"leakage must come from leakage_map, got {shown(leakage)}")
    figure, ax = plt.subplots(figsize=(WIDTH, 4))
    colours = plt.get_cmap("RdPu").with_extremes(under="white", bad=GREY)
    mesh = ax.pcolormesh(
        leakage["qubit_mhz"],
        leakage["photons"],
        leakage.values.T.clip(_FLOOR),
        cmap=colours,
        norm=LogNorm(10 * _FLOOR, 1),
        rasterized=True,
    )
    figure.colorbar(mesh, label="leakage, estimated", extend="min")
    if device is not None and device.cavity_mhz:
        qubit = device.cavity_mhz + device.derived()["detuning_mhz"]
        star: dict[str, Any] = {"markerfacecolor": "white", "color": INK, "markersize": 14}
        ax.plot(qubit, device.photons, "*", **star)
    ax.set(xlabel="qubit frequency (MHz)", ylabel="steady photon number")
    return figure
