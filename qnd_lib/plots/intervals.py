"""Several fits side by side: what each found, how well, and what it could not tell."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..instrument.instrument import Instrument, check_instrument
from ..tomography.fit import Fit
from .style import ERRORS, GREY, INK, WIDTH, styled


@styled
def interval_figure(fits: Mapping[str, Fit], truth: Instrument | None = None) -> Figure:
    """Draw 1 − F, 1 − Q, D and leakage of each fit, by name, with their 95 % intervals.

    A pale band is a quantity that is only bounded, and a dashed line the value of ``truth``.
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise InputError(f"fits must be a dictionary of Fits by name, got {shown(fits)}")
    if truth is not None:
        check_instrument("truth", truth)
    figure, axes = plt.subplots(1, 4, figsize=(WIDTH, 1.1 + 0.42 * len(fits)), sharey=True)
    for ax, (name, look) in zip(axes, ERRORS.items(), strict=True):
        for row, fit in enumerate(fits.values()):
            if name in fit.estimate:
                ends = 100 * look.error(np.array(fit.interval.get(name, ())))
                ax.plot(ends, [row] * len(ends), color=look.colour)
                ax.plot(100 * look.error(fit.estimate[name]), row, look.marker, color=look.colour)
            elif name in fit.bounds:
                low, high = sorted(100 * look.error(np.array(fit.bounds[name])))
                ax.barh(row, high - low, 0.4, low, color=look.colour, alpha=0.25)
            else:
                place = {"transform": ax.get_yaxis_transform(), "ha": "center", "va": "center"}
                paper = {"facecolor": "white", "linewidth": 0, "pad": 1}
                ax.text(0.5, row, "not measured", color=GREY, fontsize=9.5, bbox=paper, **place)
        if truth is not None:
            ax.axvline(100 * look.error(getattr(truth, name)), color=INK, ls="--", lw=1, zorder=1)
        ax.use_sticky_edges = False
        ax.set_xlabel(f"{look.label} (%)")
    axes[0].set_yticks(range(len(fits)), list(fits))
    axes[0].set_ylim(len(fits) - 0.5, -0.5)
    return figure
