"""The decay of agreement along strings of readouts, beside the fitted instrument's prediction."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..tomography.fit import Fit
from .style import INK, LEVEL_COLOURS, MARKERS, PURPLE, WIDTH, styled


def _kinds(fit: Fit) -> list[str]:
    if not isinstance(fit, Fit) or not fit.agreement:
        raise InputError(f"fit must be a Fit of strings of readouts, got {shown(fit)}")
    return list(dict.fromkeys(curve.label.split(", ")[1] for curve in fit.agreement))


def draw_agreement(figure: Figure, fit: Fit) -> None:
    """Fill a figure with a panel for each kind of string."""
    kinds = _kinds(fit)
    axes: Sequence[Axes] = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    entries: dict[str, Any] = {}
    for label, measured, std, predicted in fit.agreement:
        state, kind = label.split(", ")
        ax, colour = axes[kinds.index(kind)], LEVEL_COLOURS.get(state, PURPLE)
        readouts = 2 + np.arange(len(measured))
        look: dict[str, Any] = {"color": colour, "markersize": 3, "elinewidth": 0.6, "alpha": 0.55}
        marker = MARKERS[{"g": 0, "e": 1}.get(state, 2)]
        entries[f"from {state}"] = ax.errorbar(readouts, measured, std, fmt=marker, **look)
        ax.plot(readouts, predicted, color=colour, linewidth=1.4, zorder=3)
        ax.set(title=f"{kind} between readouts", xlabel="readout")
    axes[0].set_ylabel("agreement")
    entries["fitted model"] = axes[0].plot([], [], color=INK, linewidth=1.4)[0]
    figure.legend(entries.values(), entries, loc="outside upper right", ncols=len(entries))


@styled
def agreement_figure(fit: Fit) -> Figure:
    """Draw how often each readout of a string agrees with the one before it.

    Two readouts agree if they are equal after id, or opposite after x. A leaked qubit ignores
    the x, so leakage shows as a steady fall. Points are measured, with one standard error, and
    lines are the fitted model's.
    """
    _kinds(fit)
    draw_agreement(figure := plt.figure(figsize=(WIDTH, 3.4)), fit)
    return figure
