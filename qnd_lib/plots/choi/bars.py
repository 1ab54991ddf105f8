"""|Υₙ| as bars, which show the pattern at a glance, as in the paper.

The matrix lies on the floor, turned so that the tall bars of a good detector stand at the sides.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from ...errors import check_choice, check_number
from ..style import GREY, INK, SERIES, styled
from .elements import (
    MOST_LABELS,
    SCALES,
    SMALLEST,
    legend_handles,
    magnitudes,
    one_outcome,
    pair_names,
)

# Where one step along a row index and along a column index moves on the page.
_ROW_STEP = np.array([0.86, -0.46])
_COLUMN_STEP = np.array([1.0, 0.38])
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


def _draw_floor(ax: Axes, rows: int, columns: int) -> None:
    tiles = [_tile(row, column, 0.5) for row in range(rows) for column in range(columns)]
    width = 1.0 if max(rows, columns) <= MOST_LABELS else 0.3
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
    step = 1 if len(names) ** 2 <= MOST_LABELS else len(names) + 1
    return dict(list(enumerate(pair_names(names)))[::step])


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
    power, ticks = SCALES[scale]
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
    smallest: float = SMALLEST,
) -> list[Patch]:
    """Draw |Υₙ^{ijkl}| of one outcome on ordinary 2D axes, and return handles for a legend.

    ``instruments`` is an instrument, a fit or an array ``upsilon[n, i, j, k, l]``, or a mapping
    from names to several, whose bars then stand side by side. ``levels`` names the
    basis. Heights follow a square-root scale, on which errors of a percent show, unless
    ``scale="linear"``. Elements below ``smallest`` get no bar.
    """
    arrays = magnitudes(instruments)
    values, outputs, inputs = one_outcome(arrays, outcome, levels)
    values = np.nan_to_num(values)
    smallest = check_number("smallest", smallest, at_least=0)
    power, _ = SCALES[check_choice("scale", scale, SCALES)]
    colours = [colours[index % len(colours)] for index in range(len(arrays))]

    _, rows, columns = values.shape
    unit = (rows + columns) / 8  # margins and heights grow with the floor
    tall = 3.3 * unit
    _draw_floor(ax, rows, columns)
    _draw_bars(ax, np.where(values < smallest, 0, tall * values**power), colours)
    _draw_labels(ax, outputs, inputs, unit)
    _draw_ruler(ax, tall, scale, unit)

    left, right = _floor(-0.5, -0.5)[0], _floor(rows - 0.5, columns - 0.5)[0]
    highest = (_floor(*np.indices((rows, columns)))[..., 1] + tall * values**power).max()
    ax.set_xlim(left - 1.05 * unit, right + 0.35 * unit)
    ax.set_ylim(_floor(rows - 0.5, -0.5)[1] - 0.55 * unit, max(tall, highest) + 0.3 * unit)
    ax.set_axis_off()
    return legend_handles(arrays, colours)
