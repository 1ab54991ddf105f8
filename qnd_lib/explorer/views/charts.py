"""The explorer's two charts, as SVG text.

Matplotlib takes a few tenths of a second for a frame and needs a kernel. These take milliseconds,
follow the page's theme, and serve the live explorer and the book alike. Axes are set by the whole
sweep, so that they stand still while the slider moves.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...plots.style import LEVEL_COLOURS, Quantifier
from .scene import Law, Scene, number

_WIDTH, _HEIGHT = 360, 224
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 350, 10, 186
_LOWEST_DECADE = -6  # the accuracy of the exact engine
_SAMPLES = 91
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Matplotlib's markers, as paths that start from the point they mark.
_MARKS = {
    "o": "m-2.4 0a2.4 2.4 0 1 0 4.8 0a2.4 2.4 0 1 0-4.8 0",
    "X": "m-2.4-2.4l4.8 4.8m0-4.8l-4.8 4.8",
    "s": "m-2-2h4v4h-4z",
    "^": "m0-2.8l2.6 4.6h-5.2z",
}


@dataclass(frozen=True)
class _Axis:
    """Takes values from ``low`` to ``high`` to the page, and holds others at the ends."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: Any) -> Any:
        return np.interp(value, (self.low, self.high), (self.start, self.end))

    def ticks(self, most: int) -> dict[float, str]:
        locator = MaxNLocator(most, steps=[1, 2, 5, 10])
        values = map(float, locator.tick_values(self.low, self.high))
        return {self(v): number(round(v, 12)) for v in values if self.low <= v <= self.high}


def _short(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _pairs(xs: Iterable[float], ys: Iterable[float]) -> list[str]:
    return [f"{_short(x)},{_short(y)}" for x, y in zip(xs, ys, strict=True)]


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{_short(x)}" y="{_short(y)}" text-anchor="{anchor}">{text}</text>'


def _chart(
    name: str, x_label: str, x_ticks: dict[float, str], y_ticks: dict[float, str], content: str
) -> str:
    grid = "".join(f"M{_LEFT},{_short(y)}H{_RIGHT}" for y in y_ticks)
    marks = "".join(f"M{_short(x)},{_BOTTOM}v4" for x in x_ticks)
    labels = [_text(x, _BOTTOM + 17, text) for x, text in x_ticks.items()]
    labels += [_text(_LEFT - 5, y + 4, text, "end") for y, text in y_ticks.items()]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{name}">'
        f'<path class="qx-grid" d="{grid}"/>'
        f'<path class="qx-axis" d="M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}{marks}"/>'
        f"{''.join(labels)}{_text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, x_label)}{content}</svg>"
    )


def swatch(style: Quantifier) -> str:
    """Return the line and marker of a quantifier, as a legend shows them."""
    return (
        f'<svg class="qx-swatch" viewBox="-9 -5 18 10" aria-hidden="true" color="{style.colour}">'
        f'<path class="qx-marks" d="M-9,0H9M0,0{_MARKS[style.marker]}"/></svg>'
    )


def _detuning_axis(scene: Scene) -> _Axis:
    low, high = min(scene.deltas), max(scene.deltas)
    margin = 0.03 * (high - low) or 1
    return _Axis(low - margin, high + margin, _LEFT, _RIGHT)


def marker_places(scene: Scene) -> list[float]:
    """Return where the marker stands for each detuning, as a share of the chart's width."""
    return [round(float(x) / _WIDTH, 3) for x in _detuning_axis(scene)(scene.deltas)]


def _curve(style: Quantifier, places: dict[float, tuple[float, float]], selected: float) -> str:
    pairs = dict(zip(places, _pairs(*np.reshape(list(places.values()), (-1, 2)).T), strict=True))
    # No line crosses the resonance at Δ = 0, about which the sweep knows nothing.
    branches = itertools.groupby(sorted(pairs), key=lambda delta: delta > 0)
    line = "".join("M" + "L".join(pairs[delta] for delta in branch) for _, branch in branches)
    marks = "".join(f"M{pair}{_MARKS[style.marker]}" for pair in pairs.values())
    ring = ""
    if selected in places:
        x, y = map(_short, places[selected])
        ring = f'<circle class="qx-ring" cx="{x}" cy="{y}" r="6"/>'
    return (
        f'<g color="{style.colour}"><path class="qx-line" d="{line}"/>'
        f'<path class="qx-marks" d="{marks}"/>{ring}</g>'
    )


def curves(scene: Scene) -> str:
    """Draw 1−F, 1−Q, D and any leakage against Δ/g on a logarithmic axis, with a marker."""
    decades = {
        name: {
            delta: math.log10(max(style.error(point.values[name]), 10.0**_LOWEST_DECADE))
            for delta, point in scene.points.items()
        }
        for name, style in scene.quantifiers.items()
    }
    lowest = math.floor(min([-3, *(y for curve in decades.values() for y in curve.values())]))
    across, up = _detuning_axis(scene), _Axis(lowest, 0, _BOTTOM, _TOP)
    content = f'<path class="qx-marker" d="M{_short(across(scene.delta))},{_TOP}V{_BOTTOM}"/>'
    for name, style in scene.quantifiers.items():
        places = {delta: (across(delta), up(y)) for delta, y in decades[name].items()}
        content += _curve(style, places, scene.delta)
    y_ticks = {up(n): "10" + str(n).translate(_SUPERSCRIPTS) for n in range(lowest, 0)}
    y_ticks[_TOP] = "1"
    return _chart("Errors against detuning", "detuning Δ/g", across.ticks(8), y_ticks, content)


def _densities(law: Law, across: _Axis, up: _Axis) -> str:
    signal = np.linspace(across.low, across.high, _SAMPLES)
    areas = ""
    for level, density in zip("ge", law.density, strict=True):
        heights = np.interp(signal, law.signal, density, left=0, right=0)
        outline = " ".join(_pairs(across(signal), up(heights)))
        areas += (
            f'<path class="qx-area qx-{level}" color="{LEVEL_COLOURS[level]}" '
            f'd="M{_LEFT},{_BOTTOM} {outline} {_RIGHT},{_BOTTOM}"/>'
        )
    cut = across(law.threshold)
    left, right = ("ge"[outcome] for outcome in law.sides)
    return (
        f'{areas}<path class="qx-cut" d="M{_short(cut)},{_TOP}V{_BOTTOM}"/>'
        + _text(cut - 6, _TOP + 10, f"← reads {left}", "end")
        + _text(cut + 6, _TOP + 10, f"reads {right} →", "start")
    )


def histograms(scene: Scene) -> str:
    """Draw the density of J for the inputs g and e, and the threshold."""
    name, x_label = "Distribution of the signal", "integrated signal J"
    if not scene.laws:
        return _chart(name, x_label, {}, {}, "")
    laws = scene.laws.values()
    low, high = min(law.signal[0] for law in laws), max(law.signal[-1] for law in laws)
    across = _Axis(low, high, _LEFT, _RIGHT)
    up = _Axis(0, 1.14 * max(law.density.max() for law in laws), _BOTTOM, _TOP)
    content = _densities(scene.laws[scene.delta], across, up) if scene.delta in scene.laws else ""
    return _chart(name, x_label, across.ticks(7), up.ticks(4), content)
