"""F, Q and D against the detuning: Fig. 3, SM V, and the pieces that other sweeps reuse."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator

from .choi import choi_bars
from .style import (
    DETUNING_LABEL,
    GREY,
    INK,
    LEVEL_COLOURS,
    MODEL_COLOURS,
    MODEL_LINES,
    MODEL_NAMES,
    QUANTIFIERS,
    TIME_LABEL,
    UPSILON,
    WIDTH,
    panel_title,
    styled,
)

if TYPE_CHECKING:
    import xarray as xr

FLOOR = 1e-5
"""The lowest value that a logarithmic axis of errors shows."""
_NUMERALS = ("i", "ii", "iii", "iv")
_SECOND_ALPHA = 0.55
_STAR: dict[str, Any] = {"color": INK, "markersize": 11, "markeredgewidth": 0, "zorder": 4}


def source(estimates: "xr.Dataset") -> str:
    """Say where the shots of a tomography came from; stored data carry their provenance."""
    engines = set(estimates["engine"].values.flat)
    stored = "stored " if "provenance" in estimates.attrs else ""
    kinds = {
        "trajectories": f"{stored}trajectories",
        "exact": f"{stored}shots drawn from the exact probabilities",
    }
    used = " and ".join(text for engine, text in kinds.items() if engine in engines)
    return f"tomography of {used}, {estimates.attrs['shots']:,} per setting"


def origin(data: "xr.Dataset") -> str:
    """Return the words that mark stored data in a footnote, or nothing."""
    return ", stored from the paper profile" if "provenance" in data.attrs else ""


def footnote(figure: Figure, text: str) -> None:
    """Write under a figure what is exact and what is sampled, so that it travels with the image."""
    figure.supxlabel(text, fontsize=9, color=GREY)


def plain_log_axis(ax: Axes) -> None:
    """Make the y axis logarithmic, with decimal labels."""
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter("")
    ax.grid(axis="y")
    ax.set_axisbelow(True)


def draw_estimates(
    ax: Axes, x: Any, y: Any, errors: Any, engine: Any, colour: str, marker: str, **style: Any
) -> None:
    """Draw points with error bars: filled for trajectories, open for exact probabilities."""
    x, y, errors, engine = np.broadcast_arrays(x, y, errors, engine)
    for name, face in (("trajectories", colour), ("exact", "white")):
        if (chosen := engine == name).any():
            ax.errorbar(
                x[chosen],
                y[chosen],
                errors[chosen],
                fmt=marker,
                color=colour,
                markerfacecolor=face,
                markeredgewidth=1.0,
                elinewidth=1.0,
                zorder=3,
                **style,
            )


def draw_quantifiers(
    ax: Axes, curves: "xr.Dataset", estimates: "xr.Dataset", line: str, alpha: float = 1.0
) -> None:
    """Draw 1 − F, 1 − Q and D against ``delta``: exact curves, and estimates with their errors."""
    deltas = curves["delta"].values.astype(float)
    # A curve must not be drawn across the resonance, where it was not computed.
    gap = np.flatnonzero(deltas[:-1] * deltas[1:] < 0) + 1
    for name, look in QUANTIFIERS.items():
        exact = look.error(curves[name].values)
        ax.plot(
            np.insert(deltas, gap, np.nan),
            np.insert(exact, gap, np.nan),
            line,
            color=look.colour,
            linewidth=1.6,
        )
        draw_estimates(
            ax,
            estimates["delta"],
            look.error(estimates[name]),
            estimates[f"{name}_std"],
            estimates["engine"],
            look.colour,
            look.marker,
            alpha=alpha,
            markersize=(6.5 if look.marker == "X" else 5.5) * (1 if alpha == 1 else 0.85),
        )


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


def _frame_errors(ax: Axes, curves: "xr.Dataset", margins: tuple[float, float]) -> None:
    """Set the axes from the exact curves, since an estimate may be zero."""
    errors = np.array([look.error(curves[name].values) for name, look in QUANTIFIERS.items()])
    plain_log_axis(ax)
    ax.set_ylim(max(errors.min(), FLOOR) / margins[0], errors.max() * margins[1])
    low, high = ax.get_ylim()
    if high < 100 * low:  # too few powers of ten to read the axis by
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    ax.set(xlabel=DETUNING_LABEL, ylabel="error")
    ax.margins(x=0.02)


def _key(label: str, **look: Any) -> Line2D:
    look = {"color": INK, "linestyle": "none", **look}
    return Line2D([], [], label=label, **look)


def _quantifier_keys() -> list[Line2D]:
    return [
        _key(look.label, color=look.colour, marker=look.marker, markersize=7.5)
        for look in QUANTIFIERS.values()
    ]


def _engine_keys(estimates: "xr.Dataset") -> list[Line2D]:
    stored = " (stored)" if "provenance" in estimates.attrs else ""
    keys = {
        "trajectories": _key(f"trajectories{stored}", marker="o"),
        "exact": _key("sampled from exact\nprobabilities", marker="o", markerfacecolor="white"),
    }
    return [key for engine, key in keys.items() if (estimates["engine"] == engine).any()]


def _draw_detuning_panel(
    ax: Axes, curves: "xr.Dataset", estimates: "xr.Dataset", marked: Sequence[float]
) -> None:
    models = [str(model) for model in curves["model"].values]
    for model, alpha in zip(models, (1.0, _SECOND_ALPHA), strict=True):
        chosen = {"model": model}
        draw_quantifiers(ax, curves.sel(chosen), estimates.sel(chosen), MODEL_LINES[model], alpha)
    _frame_errors(ax, curves, margins=(2.2, 1.5))
    for numeral, delta in zip(_NUMERALS, marked, strict=False):
        ax.axvline(delta, color=GREY, linewidth=0.9, linestyle=":", zorder=1)
        ax.text(delta, 1.015, f"({numeral})", transform=ax.get_xaxis_transform(), ha="center")
    lines = [_key(f"{MODEL_NAMES[m]}, exact", linestyle=MODEL_LINES[m]) for m in models]
    handles = [*_quantifier_keys(), _key(""), *lines, _key(""), *_engine_keys(estimates)]
    ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), fontsize=10.5)
    panel_title(ax, "a")


@styled
def fig3(curves: "xr.Dataset", estimates: "xr.Dataset", marked: Sequence[float]) -> Figure:
    """Return the quantifiers against Δ/g, above the fitted Choi matrices at the marked points."""
    marked = sorted(set(marked))
    figure = plt.figure(figsize=(10.5, 9.0))
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1, 1.32)).flat
    _draw_detuning_panel(top.subplots(), curves, estimates, marked)
    models = [str(model) for model in estimates["model"].values]
    axes = bottom.subplots(2, len(marked), squeeze=False)
    for column, delta in enumerate(marked):
        fitted = {MODEL_NAMES[m]: estimates["upsilon"].sel(model=m, delta=delta) for m in models}
        for outcome, ax in enumerate(axes[:, column]):
            colours = [MODEL_COLOURS[model] for model in models]
            handles = fitted_bars(ax, fitted, outcome, colours, estimates)
            if len(marked) < 3:
                ax.set_box_aspect(0.6)
        title = rf"point ({_NUMERALS[column]}), $\Delta/g={delta:g}$"
        panel_title(axes[0, column], "bcde"[column], title)
    bottom.legend(handles=handles, loc="outside lower center", ncols=2, fontsize=10.5)
    footnote(
        figure,
        f"Markers: simulated tomography, ±1σ. {bars_note(estimates.sel(delta=marked))}",
    )
    return figure


def _draw_weights(ax: Axes, weights: "xr.Dataset") -> None:
    for level in ("g", "e"):
        ax.plot(
            weights["time"],
            weights["quadrature"].sel(input=level),
            "-" if level == "g" else "--",
            color=LEVEL_COLOURS[level],
            label=rf"$\langle a+a^\dagger\rangle$ from ${level}$",
        )
    ax.stairs(weights["weights"], weights["edge"], color="0.82", fill=True, label="weight $w(t)$")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=TIME_LABEL, ylabel="mean quadrature, weight")
    ax.margins(x=0)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    panel_title(ax, "a", rf"Calibration at $\Delta/g={weights.attrs['delta']:g}$")


@styled
def discrimination(
    weights: "xr.Dataset", curves: "xr.Dataset", estimates: "xr.Dataset", optima: "xr.Dataset"
) -> Figure:
    """Return SM V's weight function, and the quantifiers under both discriminators."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 5.2), width_ratios=(1, 1.9))
    _draw_weights(left, weights)
    lines = dict(zip(curves["discriminator"].values, ("-", "--"), strict=True))
    for (rule, line), alpha in zip(lines.items(), (1.0, _SECOND_ALPHA), strict=True):
        chosen = {"discriminator": rule}
        draw_quantifiers(right, curves.sel(chosen), estimates.sel(chosen), line, alpha)
    right.plot(optima["delta"].values.flat, 1 - optima["value"].values.ravel(), "*", **_STAR)
    _frame_errors(right, curves, margins=(1.25, 1.15))
    keys = [_key(f"{rule}, exact", linestyle=line) for rule, line in lines.items()]
    keys += [_key("optimum", marker="*", **_STAR), *_engine_keys(estimates)]
    right.legend(
        handles=[*_quantifier_keys(), *keys],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
        ncols=3,
    )
    panel_title(right, "b", "Sign of $J$ against optimized discrimination")
    footnote(figure, f"Lines: exact. Markers: {source(estimates)}, ±1σ.")
    return figure
