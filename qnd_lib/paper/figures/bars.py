"""Fitted Choi matrices, as the chapters draw them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...plots.choi import choi_bars
from ...plots.style import (
    UPSILON,
)
from ...plots.sweep import (
    source,
)

if TYPE_CHECKING:
    import xarray as xr


def _shot_noise(estimates: "xr.Dataset") -> float:
    return estimates.attrs["shots"] ** -0.5


def fitted_bars(
    ax: Axes, fitted: dict[str, Any], outcome: int, colours: Sequence[str], estimates: "xr.Dataset"
) -> list[Patch]:
    """Draw a qubit's fitted |Υₙ|, leaving out what is below the shot noise 1/√shots."""
    label = f"$|{UPSILON}_{'ge'[outcome]}|$"
    ax.text(0.54, 0.87, label, transform=ax.transAxes, ha="center", fontsize=13)
    return choi_bars(ax, fitted, outcome, colours=colours, smallest=_shot_noise(estimates))


def bars_note(estimates: "xr.Dataset") -> str:
    """Say what :func:`fitted_bars` shows."""
    return (
        f"Bars: {source(estimates)};\nsquare-root scale, with elements below the shot noise "
        f"({_shot_noise(estimates):.2g}) left out."
    )
