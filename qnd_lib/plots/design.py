"""Figures for choosing a working point: the trade-off of F and Q against D, and pulses."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from ..errors import InputError, shown
from .style import GREY, INK, LEVEL_COLOURS, QUANTIFIERS, TIME_LABEL, WIDTH, panel_title, styled
from .sweep import footnote, origin

if TYPE_CHECKING:
    import xarray as xr

    from ..readout.search import Optimum

Columns = Mapping[str, Any]


def _columns(rows: Sequence[Mapping[str, float]]) -> Columns:
    return {name: np.array([row[name] for row in rows]) for name in QUANTIFIERS}


def _unbeaten(tried: Columns) -> np.ndarray:
    """Return, in order of D, the points that have a better F than all those with less D."""
    order = np.argsort(tried["destructiveness"])
    fidelity = tried["fidelity"][order]
    return order[fidelity >= np.maximum.accumulate(fidelity)]


@styled
def _trade_off(tried: Columns, front: Columns, best: Columns | None, note: str) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(WIDTH, 3.9), sharex=True, sharey=True)
    for ax, letter, name in zip(axes, "ab", ("fidelity", "qndness"), strict=True):
        look = QUANTIFIERS[name]
        ax.plot(tried["destructiveness"], 1 - tried[name], ".", color="0.72", label="points tried")
        if len(front[name]):
            edge = _unbeaten(tried)
            line: dict[str, Any] = {"color": look.colour, "label": "unbeaten in $F$ and $D$"}
            ax.plot(tried["destructiveness"][edge], 1 - tried[name][edge], **line)
            style: dict[str, Any] = {"color": look.colour, "markersize": 8, "label": "searched for"}
            ax.plot(front["destructiveness"], 1 - front[name], look.marker, **style)
        if best is not None:
            star: dict[str, Any] = {"color": INK, "markersize": 12, "label": "optimum"}
            ax.plot(best["destructiveness"], 1 - best[name], "*", **star)
        ax.set(xlabel="destructiveness $D$", ylabel=look.label, yscale="log")
        ax.set_xscale("log" if tried["destructiveness"].min() > 1e-6 else "linear")
        panel_title(ax, letter, {"fidelity": "Fidelity", "qndness": "QND-ness"}[name])
        ax.grid(True)
    for axis, limits in ((axes[0].xaxis, axes[0].get_xlim()), (axes[0].yaxis, axes[0].get_ylim())):
        if axis.get_scale() == "log":
            narrow = limits[1] < 100 * limits[0]
            axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if narrow else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter("")
    axes[0].legend(frameon=True, framealpha=0.9, edgecolor="none")
    footnote(figure, note)
    return figure


def trade_off_figure(optima: "Optimum | Sequence[Optimum]") -> Figure:
    """Draw 1 − F and 1 − Q against D for all that ``optimize`` or ``trade_off`` tried and found."""
    found = list(optima) if isinstance(optima, Sequence) else [optima]
    if not found or not all(hasattr(optimum, "tried") for optimum in found):
        raise InputError(f"optima must come from optimize or trade_off, got {shown(optima)}")
    scores = [{name: getattr(each.instrument, name) for name in QUANTIFIERS} for each in found]
    front, best = (scores, None) if len(found) > 1 else ([], _columns(scores))
    return _trade_off(_columns(found[-1].tried), _columns(front), best, "Exact instruments.")


def working_points(found: "xr.Dataset") -> Figure:
    """Return the trade-off of a device; the first optimum is the best Q, the rest are the front."""
    return _trade_off(
        {name: found[f"tried_{name}"].values for name in QUANTIFIERS},
        {name: found[name].values[1:] for name in QUANTIFIERS},
        {name: found[name].values[:1] for name in QUANTIFIERS},
        f"Exact instruments{origin(found)}. The star has the best $Q$.",
    )


@styled
def pulses(profiles: Mapping[str, Mapping[str, Any]], time_unit_ns: float | None = None) -> Figure:
    """Return the photon number and the law of J of one or two named readouts."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.9))
    for (name, profile), line in zip(profiles.items(), ("-", "--"), strict=False):
        for index, level in enumerate("ge"):
            style: dict[str, Any] = {"color": LEVEL_COLOURS[level], "linestyle": line}
            style["linewidth"] = (2.4, 1.4)[index]
            times = profile["times"] * (time_unit_ns or 1)
            left.plot(times, profile["photons"][index], label=f"{name}, from ${level}$", **style)
            right.plot(profile["signal"], profile["density"][index].clip(1e-9), **style)
        for threshold in profile["thresholds"]:
            right.axvline(threshold, color=GREY, linestyle=line, linewidth=1)
    tallest = max(profile["density"].max() for profile in profiles.values())
    left.set(xlabel="time (ns)" if time_unit_ns else TIME_LABEL, ylabel="mean photon number")
    left.set_ylim(bottom=0)
    left.legend(loc="lower right")
    right.set(xlabel=r"signal $J\sqrt{g}$", ylabel="probability density", yscale="log")
    right.set_ylim(3e-4 * tallest, 2 * tallest)
    panel_title(left, "a", "The cavity fills")
    panel_title(right, "b", "The signal, and its threshold")
    footnote(figure, "Exact.")
    return figure
