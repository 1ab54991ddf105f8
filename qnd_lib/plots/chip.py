"""Figures of a whole chip: its map, and the distributions of its errors."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from ..errors import check_choice
from ..io.findings import counted, kind_of, percent
from ..tomography.chip import Fits, as_fits, leading
from ..tomography.comparison import ERROR_SYMBOLS, Measured, distributions, errors, outliers
from ..tomography.fit import Fit
from .floor_plan import FloorPlan, floor_plan
from .style import ERRORS, GREY, INK, RED, WIDTH, Quantifier, styled

MAPPED = tuple(ERRORS)
RADIUS = 0.34
UNRESOLVED = "#B4B4B4"

_LOOKS = ERRORS | {"crosstalk": Quantifier("cross-talk", RED, "D", False)}
_LEAST = 1e-4  # Smaller errors, zero among them, are drawn at this end of a logarithmic scale.


class Scale(NamedTuple):
    """A logarithmic scale of errors, on which darker is worse."""

    low: float
    high: float
    colours: ListedColormap

    @staticmethod
    def of(values: Iterable[float], palette: str) -> "Scale":
        """Return a scale over the values; it spans a factor of three, so that noise looks flat."""
        clipped = np.clip(list(values) or [0.01], _LEAST, None)
        colours = ListedColormap(mpl.colormaps[palette](np.linspace(0.06, 0.95, 64)))
        return Scale(clipped.min(), max(clipped.max(), 3 * clipped.min()), colours)

    def share(self, value: float) -> float:
        """Return where the value lies, from 0 to 1."""
        return math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)

    def colour(self, value: float) -> str:
        """Return the value's colour."""
        return to_hex(self.colours(self.share(value)))

    def ticks(self) -> list[float]:
        """Return a few round values."""
        ratio = self.high / self.low
        steps = (1,) if ratio > 300 else (1, 2, 5) if ratio > 8 else (1, 1.5, 2, 3, 5, 7)
        every = (step * 10.0**power for power in range(-4, 1) for step in steps)
        return [tick for tick in every if self.low <= tick <= self.high]


def ink_on(colour: str) -> str:
    """Return the colour of text that can be read on this one."""
    return "#FFFFFF" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) < 0.5 else INK


class Colouring(NamedTuple):
    """One quantity on the map: its scale, and the colour of each detector that determines it."""

    scale: Scale
    colours: dict[str, str]


def _errors(fits: Fits, names: Iterable[str | None], key: str) -> dict[str, Measured]:
    fitted = (str(name) for name in names if name in fits)
    found = {name: errors(leading(fits[name])).get(key) for name in fitted}
    return {name: error for name, error in found.items() if error and error.value is not None}


def site_colouring(fits: Fits, plan: FloorPlan, key: str) -> Colouring:
    """Return the colours of the qubits."""
    found = _errors(fits, (site.detector for site in plan.sites.values()), key)
    values = {name: error.value or 0.0 for name, error in found.items()}
    scale = Scale.of(values.values(), "YlGnBu")
    return Colouring(scale, {name: scale.colour(value) for name, value in values.items()})


def link_colouring(fits: Fits, plan: FloorPlan) -> Colouring:
    """Return the colours of the pairs. Noise alone gives a cross-talk, and that much is grey."""
    found = _errors(fits, (link.detector for link in plan.links), "crosstalk")
    scale = Scale.of((error.value or 0.0 for error in found.values()), "OrRd")
    scale = scale._replace(colours=ListedColormap(scale.colours(np.linspace(0.3, 1, 64))))
    colours = {
        name: scale.colour(error.value or 0.0)
        if error.resolved or error.interval is None
        else UNRESOLVED
        for name, error in found.items()
    }
    return Colouring(scale, colours)


def _colour_bar(ax: Axes, scale: Scale, label: str) -> None:
    shades = ScalarMappable(LogNorm(scale.low, scale.high), scale.colours)
    bar = ax.figure.colorbar(shades, ax=ax, label=f"{label} (%)", shrink=0.8, aspect=25, pad=0.03)
    bar.set_ticks(scale.ticks(), labels=[f"{100 * tick:g}" for tick in scale.ticks()])
    bar.minorticks_off()


def _draw_links(ax: Axes, fits: Fits, plan: FloorPlan, step: float) -> dict[str, Any]:
    scale, colours = link_colouring(fits, plan)
    for link in plan.links:
        x, y = zip(*(plan.sites[end].at for end in link.ends), strict=True)
        colour = colours.get(str(link.detector))
        width = 0.24 * step if colour else 1
        ax.plot(x, y, color=colour or UNRESOLVED, linewidth=width, zorder=1, solid_capstyle="butt")
    if set(colours.values()) - {UNRESOLVED}:
        _colour_bar(ax, scale, "cross-talk, on the edges")
    grey = Line2D([], [], color=UNRESOLVED, linewidth=6)
    return {"cross-talk within shot noise": grey} if UNRESOLVED in colours.values() else {}


@styled
def chip_figure(fits: Mapping[str, Fit], quantity: str = "qndness") -> Figure:
    """Return a map of the chip, with the cross-talk of its pairs on the edges.

    ``quantity`` colours the qubits: ``"fidelity"`` (as 1 − F), ``"qndness"`` (as 1 − Q),
    ``"destructiveness"`` or ``"leakage"``. Outliers in any of them are ringed. Qubits stand at the
    device's coordinates where the data hold them, else along the coupling graph, else on a grid.
    """
    import matplotlib.pyplot as plt

    named = as_fits("fits", fits)
    plan, odd = floor_plan(named), outliers(named)
    scale, colours = site_colouring(named, plan, check_choice("quantity", quantity, MAPPED))
    width, height = np.add(plan.size, 1)
    inches = min(1.1, (WIDTH - 2) / width, 7 / height)
    figure, ax = plt.subplots(figsize=(max(6, inches * width + 2), max(3.2, inches * height + 0.6)))
    legend = _draw_links(ax, named, plan, 72 * inches)
    for site in plan.sites.values():
        name = str(site.detector)
        fill = colours.get(name, "#FFFFFF")
        look: dict[str, Any] = {"edgecolor": GREY, "linewidth": 0.6}
        label = ""
        if name in named.failed:
            label, look = "not fitted", {"edgecolor": RED, "linewidth": 1.5, "linestyle": ":"}
        elif name in odd:
            label, look = "outlier", {"edgecolor": RED, "linewidth": 2.5}
        elif name not in colours:
            label = "not measured"
        ax.add_patch(Circle(site.at, RADIUS, facecolor=fill, zorder=2, **look))
        if label:
            legend[label] = ax.scatter([], [], 110, facecolor="white", **look)
        text: dict[str, Any] = {
            "fontsize": min(13, 21 * inches),
            "color": ink_on(fill),
            "parse_math": False,
        }
        ax.text(*site.at, site.label, ha="center", va="center_baseline", **text)
    ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")
    ax.set_axis_off()
    if colours:
        _colour_bar(ax, scale, _LOOKS[quantity].label)
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
    return figure


@styled
def draw_distribution(ax: Axes, size: int, group: Mapping[str, Mapping[str, float]]) -> None:
    """Draw the cumulative distribution of each error over detectors of one size."""
    for key, values in group.items():
        ordered = np.sort(list(values.values()))
        x, y = 100 * ordered.clip(_LEAST), np.linspace(0, 100, len(ordered) + 1)
        look = _LOOKS[key]
        label = f"{ERROR_SYMBOLS[key]}: {percent(np.median(ordered))} %"
        ax.step([x[0], *x], y, where="post", color=look.colour, linewidth=1.4)
        ax.plot(x, y[1:], look.marker, color=look.colour, markersize=4, label=label)
    number = len({name for values in group.values() for name in values})
    ax.set(xscale="log", xlabel="error (%)", ylim=(0, 103), title=counted(number, kind_of(size)))
    ax.set_ylabel(f"{kind_of(size)}s at or below (%)")
    low, high = ax.get_xlim()
    ticks = Scale(low / 100, high / 100, ListedColormap([INK])).ticks()
    labels = [f"{'≤ ' * (tick == _LEAST)}{100 * tick:g}" for tick in ticks]
    ax.set_xticks(np.multiply(ticks, 100), labels)
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.grid()
    ax.legend(title="medians", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


@styled
def distribution_figure(fits: Mapping[str, Fit]) -> Figure:
    """Return the cumulative distributions of 1 − F, 1 − Q, D, leakage and cross-talk on a chip.

    Qubits and pairs have a panel each. What a detector's data do not determine is left out.
    """
    import matplotlib.pyplot as plt

    groups = distributions(as_fits("fits", fits))
    figure = plt.figure(figsize=(min(WIDTH, 5.5 * max(1, len(groups))), 4.4))
    for at, (size, group) in enumerate(groups.items(), 1):
        draw_distribution(figure.add_subplot(1, len(groups), at), size, group)
    return figure
