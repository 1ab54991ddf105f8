"""Bar charts of the Choi matrices |Υₙ|, for any dimension and number of outcomes.

The matrix lies on the floor, turned so that its diagonal runs from left to right. The tall bars
of a good detector then stand at the sides and hide none of the small ones, which are the errors.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError, check_choice, check_integer, check_number
from .style import GREY, INK, SERIES, UPSILON, WIDTH, level_names, styled

# Where one step along a row index and along a column index moves on the page.
_ROW_STEP = np.array([0.86, -0.46])
_COLUMN_STEP = np.array([1.0, 0.38])
_SCALES = {"sqrt": (0.5, (0.01, 0.1, 0.5, 1)), "linear": (1.0, (0.25, 0.5, 0.75, 1))}
_MOST_LABELS = 9
_SHADES = (0.72, 0.95, 1.3)  # left face, right face, top


def _floor(row: Any, column: Any) -> np.ndarray:
    """Return the page coordinates, shape (..., 2), of points on the floor."""
    return np.multiply.outer(row, _ROW_STEP) + np.multiply.outer(column, _COLUMN_STEP)


def _tile(row: float, column: float, half: float) -> np.ndarray:
    """Return the left, front, right and back corners of a square on the floor."""
    return _floor(row + half * np.array([-1, 1, 1, -1]), column + half * np.array([-1, -1, 1, 1]))


def _shade(colour: str, factor: float) -> np.ndarray:
    rgb = np.array(to_rgb(colour))
    return rgb * factor if factor <= 1 else rgb + (1 - rgb) * (factor - 1)


def _magnitudes(instruments: Any) -> dict[str, np.ndarray]:
    """Return |Υ| by name, from one instrument or array, or from a mapping of them."""
    named = instruments if isinstance(instruments, Mapping) else {"": instruments}
    arrays = {
        str(name): np.abs(np.asarray(getattr(item, "upsilon", item)))
        for name, item in named.items()
    }
    shapes = sorted({array.shape for array in arrays.values()})
    if len(shapes) != 1 or len(shapes[0]) != 5:
        raise InputError(f"instruments must share one shape (outcome, i, j, k, l), got {shapes}")
    return arrays


def _draw_floor(ax: Axes, rows: int, columns: int) -> None:
    tiles = [_tile(row, column, 0.5) for row in range(rows) for column in range(columns)]
    width = 1.0 if max(rows, columns) <= _MOST_LABELS else 0.3
    ax.add_collection(PolyCollection(tiles, facecolors="#EDEFF2", edgecolors="w", linewidths=width))


def _draw_bars(ax: Axes, heights: np.ndarray, colours: Sequence[str]) -> None:
    """Draw heights[series, row, column]; the series of one element stand side by side."""
    count = len(heights)
    pitch = 0.72 / count
    half = min(0.24, 0.42 * pitch)
    bars = []
    for series, row, column in np.argwhere(heights > 0):
        shift = (series - (count - 1) / 2) * pitch
        base = _tile(row + shift, column + shift, half)
        bars.append((row - column, base, heights[series, row, column], colours[series]))
    faces, fills = [], []
    for _, base, height, colour in sorted(bars, key=lambda bar: bar[0]):  # back to front
        top = base + np.array([0, height])
        faces += [[*base[:2], top[1], top[0]], [*base[1:3], top[2], top[1]], list(top)]
        fills += [_shade(colour, factor) for factor in _SHADES]
    ax.add_collection(
        PolyCollection(faces, facecolors=fills, edgecolors=INK, linewidths=0.2, gid="bars")
    )


def _pair_labels(names: Sequence[str]) -> dict[int, str]:
    """Return the labels of the index pairs; of a large matrix, only of the populations."""
    size = len(names)
    comma = "," if any(len(name) > 1 for name in names) else ""
    return {
        i * size + j: f"{names[i]}{comma}{names[j]}"
        for i in range(size)
        for j in range(size)
        if size * size <= _MOST_LABELS or i == j
    }


def _draw_labels(ax: Axes, outputs: Sequence[str], inputs: Sequence[str], unit: float) -> None:
    rows, columns = len(outputs) ** 2, len(inputs) ** 2
    text: dict[str, Any] = {"va": "top", "fontsize": 9.5 if rows <= 4 else 8, "style": "italic"}
    for row, label in _pair_labels(outputs).items():
        ax.annotate(label, tuple(_floor(row, -0.5 - 0.04 * unit)), ha="right", **text)
    for column, label in _pair_labels(inputs).items():
        ax.annotate(label, tuple(_floor(rows - 0.5 + 0.04 * unit, column)), ha="left", **text)
    title: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9.5, "color": GREY}
    for place, label in (
        (_floor((rows - 1) / 2 + 0.7 * unit, -0.5 - 1.75 * unit), "out $ij$"),
        (_floor(rows - 0.5 + 1.75 * unit, (columns - 1) / 2 - 0.6 * unit), "in $kl$"),
    ):
        ax.text(place[0], place[1], label, **title)


def _draw_ruler(ax: Axes, tall: float, scale: str, unit: float) -> None:
    """Draw the height axis level with the first element, at the left corner of the floor."""
    power, ticks = _SCALES[scale]
    x = _floor(-0.5, -0.5)[0]
    ax.plot([x, x], [0, tall], color=GREY, linewidth=0.8)
    for tick in ticks:
        y = tall * tick**power
        ax.plot([x - 0.08 * unit, x], [y, y], color=GREY, linewidth=0.8)
        ax.text(x - 0.14 * unit, y, f"{tick:g}", ha="right", va="center", fontsize=8.5)


@styled
def choi_bars(
    ax: Axes,
    instruments: Any,
    outcome: int,
    *,
    colours: Sequence[str] = SERIES,
    levels: Sequence[str] | None = None,
    scale: str = "sqrt",
    smallest: float = 5e-4,
) -> list[Patch]:
    """Draw |Υₙ^{ijkl}| of one outcome on ordinary 2D axes, and return handles for a legend.

    ``instruments`` is an instrument or an array ``upsilon[n, i, j, k, l]``, or a mapping from
    names to several of one shape, whose bars then stand side by side. ``levels`` names the
    output basis. Heights follow a square-root scale, on which errors of a percent show, unless
    ``scale="linear"``. Elements below ``smallest`` get no bar.
    """
    arrays = _magnitudes(instruments)
    outcomes, d_out, _, d_in, _ = next(iter(arrays.values())).shape
    outcome = check_integer("outcome", outcome, at_most=outcomes - 1)
    smallest = check_number("smallest", smallest, at_least=0)
    power, _ = _SCALES[check_choice("scale", scale, _SCALES)]
    names = level_names(d_out) if levels is None else list(levels)
    if len(names) != d_out:
        raise InputError(f"levels must hold {d_out} names, got {len(names)}")
    colours = [colours[index % len(colours)] for index in range(len(arrays))]

    rows, columns = d_out**2, d_in**2
    unit = (rows + columns) / 8  # margins and heights grow with the floor
    tall = 3.3 * unit
    values = np.stack([array[outcome].reshape(rows, columns) for array in arrays.values()])
    _draw_floor(ax, rows, columns)
    _draw_bars(ax, np.where(values < smallest, 0, tall * values**power), colours)
    _draw_labels(ax, names, names[:d_in], unit)
    _draw_ruler(ax, tall, scale, unit)

    left, right = _floor(-0.5, -0.5)[0], _floor(rows - 0.5, columns - 0.5)[0]
    highest = (_floor(*np.indices((rows, columns)))[..., 1] + tall * values**power).max()
    ax.set_xlim(left - 1.05 * unit, right + 0.35 * unit)
    ax.set_ylim(_floor(rows - 0.5, -0.5)[1] - 0.55 * unit, max(tall, highest) + 0.3 * unit)
    ax.set_axis_off()
    return [Patch(color=colour, label=name) for name, colour in zip(arrays, colours, strict=True)]


@styled
def choi_figure(
    instruments: Any,
    *,
    outcomes: Sequence[str] | None = None,
    colours: Sequence[str] = SERIES,
    levels: Sequence[str] | None = None,
    scale: str = "sqrt",
) -> Figure:
    """Return a figure with one :func:`choi_bars` panel for each outcome, named by ``outcomes``."""
    arrays = _magnitudes(instruments)
    count = len(next(iter(arrays.values())))
    names = level_names(count) if outcomes is None else list(outcomes)
    if len(names) != count:
        raise InputError(f"outcomes must hold {count} names, got {len(names)}")
    across = 2 if count in (2, 4) else min(count, 3)
    down = math.ceil(count / across)
    figure = plt.figure(figsize=(WIDTH, down * min(3.6, 0.8 * WIDTH / across) + 0.4))
    for outcome, name in enumerate(names):
        ax = figure.add_subplot(down, across, outcome + 1)
        handles = choi_bars(ax, arrays, outcome, colours=colours, levels=levels, scale=scale)
        ax.set_title(f"$|{UPSILON}_n|$ for outcome {name}")
    if isinstance(instruments, Mapping):
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure
