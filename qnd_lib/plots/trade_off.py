"""The trade-off of F and Q against D, for choosing a working point."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from ..errors import InputError, shown
from .style import INK, QUANTIFIERS, WIDTH, panel_title, styled
from .sweep import footnote

if TYPE_CHECKING:
    from ..readout.design.search import Optimum

Columns = Mapping[str, Any]


def _columns(rows: Sequence[Mapping[str, float]]) -> Columns:
    return {name: np.array([row[name] for row in rows]) for name in QUANTIFIERS}


def _unbeaten(tried: Columns) -> np.ndarray:
    """Return, in order of D, the points that have a better F than all those with less D."""
    order = np.argsort(tried["destructiveness"])
    fidelity = tried["fidelity"][order]
    return order[fidelity >= np.maximum.accumulate(fidelity)]


@styled
def trade_off_panels(tried: Columns, front: Columns, best: Columns | None, note: str) -> Figure:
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
    return trade_off_panels(_columns(found[-1].tried), _columns(front), best, "Exact instruments.")
