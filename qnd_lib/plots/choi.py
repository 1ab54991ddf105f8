"""The Choi matrices |Υₙ| as bars or as shaded tables, for any dimension and number of outcomes.

Bars show the pattern at a glance, as in the paper. Their matrix lies on the floor, turned so that
the tall bars of a good detector stand at the sides. A table hides nothing, and gives the values.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError, check_choice, check_integer, check_number, shown
from .style import GREY, INK, SERIES, UPSILON, WIDTH, level_names, styled

# Where one step along a row index and along a column index moves on the page.
_ROW_STEP = np.array([0.86, -0.46])
_COLUMN_STEP = np.array([1.0, 0.38])
_SCALES = {"sqrt": (0.5, (0.01, 0.1, 0.5, 1)), "linear": (1.0, (0.25, 0.5, 0.75, 1))}
_MOST_LABELS = 9
_SMALLEST = 5e-4
_SHADES = (0.72, 0.95, 1.3)  # left face, right face, top
_TABLE_SHADES = LinearSegmentedColormap.from_list("choi", ["#F7F8FA", "#9EC5E0", "#0B3C66"])
_TAB = 0.1  # the share of a cell's width that the colour of its series takes


def _floor(row: Any, column: Any) -> np.ndarray:
    """Return the page coordinates, shape (..., 2), of points on the floor."""
    return np.multiply.outer(row, _ROW_STEP) + np.multiply.outer(column, _COLUMN_STEP)


def _tile(row: float, column: float, half: float) -> np.ndarray:
    """Return the left, front, right and back corners of a square on the floor."""
    return _floor(row + half * np.array([-1, 1, 1, -1]), column + half * np.array([-1, -1, 1, 1]))


def _shade(colour: str, factor: float) -> np.ndarray:
    rgb = np.array(to_rgb(colour))
    return rgb * factor if factor <= 1 else rgb + (1 - rgb) * (factor - 1)


def _magnitude(item: Any) -> np.ndarray:
    """Return |Υ| of an array, an instrument or a fit, with NaN for what was not measured."""
    instrument = getattr(item, "instrument", item)
    try:
        size = np.abs(np.asarray(getattr(instrument, "upsilon", instrument), dtype=complex))
    except (TypeError, ValueError):
        raise InputError(f"expected an instrument, a fit or an array, got {shown(item)}") from None
    if "coherence" in getattr(item, "untested", ()):
        populations = np.multiply.outer(np.eye(size.shape[1]), np.eye(size.shape[3]))
        return np.where(populations, size, np.nan)
    return size


def _magnitudes(instruments: Any) -> dict[str, np.ndarray]:
    """Return |Υ| by name. Those with fewer output levels than the others are padded with NaN."""
    named = instruments if isinstance(instruments, Mapping) else {"": instruments}
    arrays = {str(name): _magnitude(item) for name, item in named.items()}
    shapes = sorted({array.shape for array in arrays.values()})
    if len({(s[0], s[3]) if len(s) == 5 else None for s in shapes}) != 1 or any(
        len(s) != 5 or not s[1] == s[2] >= s[3] == s[4] for s in shapes
    ):
        raise InputError(f"instruments must share one shape (outcome, i, j, k, l), got {shapes}")
    padded = {name: np.full(shapes[-1], np.nan) for name in arrays}
    for name, array in arrays.items():
        padded[name][:, : array.shape[1], : array.shape[2]] = array
    return padded


def _one_outcome(
    arrays: Mapping[str, np.ndarray], outcome: int, levels: Sequence[str] | None
) -> tuple[np.ndarray, list[str], list[str]]:
    """Return values[series, (i, j), (k, l)], and the names of the output and input levels."""
    outcomes, d_out, _, d_in, _ = next(iter(arrays.values())).shape
    outcome = check_integer("outcome", outcome, at_most=outcomes - 1)
    every = level_names(d_out) if d_in > 3 else [*"gef", *map(str, range(3, d_out))][:d_out]
    names = every if levels is None else list(levels)
    if len(names) == d_in:
        names += every[d_in:]
    if len(names) != d_out:
        raise InputError(f"levels must hold {d_out} names, got {len(names)}")
    values = np.stack([array[outcome].reshape(d_out**2, d_in**2) for array in arrays.values()])
    return values, names, names[:d_in]


def _handles(arrays: Mapping[str, Any], colours: Sequence[str]) -> list[Patch]:
    pairs = zip(arrays, itertools.cycle(colours), strict=False)
    return [Patch(color=colour, label=name) for name, colour in pairs]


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


def _pairs(names: Sequence[str]) -> list[str]:
    comma = "," if any(len(name) > 1 for name in names) or len(names) > 10 else ""
    return [f"{first}{comma}{second}" for first in names for second in names]


def _pair_labels(names: Sequence[str]) -> dict[int, str]:
    """Return the labels of the index pairs; of a large matrix, only of the populations."""
    step = 1 if len(names) ** 2 <= _MOST_LABELS else len(names) + 1
    return dict(list(enumerate(_pairs(names)))[::step])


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
    smallest: float = _SMALLEST,
) -> list[Patch]:
    """Draw |Υₙ^{ijkl}| of one outcome on ordinary 2D axes, and return handles for a legend.

    ``instruments`` is an instrument, a fit or an array ``upsilon[n, i, j, k, l]``, or a mapping
    from names to several, whose bars then stand side by side. ``levels`` names the
    basis. Heights follow a square-root scale, on which errors of a percent show, unless
    ``scale="linear"``. Elements below ``smallest`` get no bar.
    """
    arrays = _magnitudes(instruments)
    values, outputs, inputs = _one_outcome(arrays, outcome, levels)
    values = np.nan_to_num(values)
    smallest = check_number("smallest", smallest, at_least=0)
    power, _ = _SCALES[check_choice("scale", scale, _SCALES)]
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
    return _handles(arrays, colours)


def _table_rows(arrays: Mapping[str, np.ndarray], smallest: float) -> np.ndarray:
    """Return the rows (i, j) to show: the input's levels, and those above that hold something."""
    stack = np.nan_to_num(list(arrays.values()))
    kept = stack.max(axis=(0, 1, 4, 5)) >= smallest
    inputs = stack.shape[-1]
    kept[:inputs, :inputs] = True
    level = np.maximum(*np.indices(kept.shape)).clip(min=inputs - 1).ravel()
    return np.array(sorted(np.flatnonzero(kept), key=lambda row: level[row]))


def _cell_text(value: float, smallest: float, narrow: bool) -> str:
    if np.isnan(value):
        return "–"
    if value < smallest:
        return ""
    text = f"{value:.3f}"
    return text.removeprefix("0").replace("1.000", "1") if narrow else text


@styled
def choi_table(
    ax: Axes,
    instruments: Any,
    outcome: int,
    *,
    colours: Sequence[str] = SERIES,
    levels: Sequence[str] | None = None,
    scale: str = "sqrt",
    smallest: float = _SMALLEST,
) -> list[Patch]:
    """Write |Υₙ^{ijkl}| of one outcome into a shaded table, and return handles for a legend.

    Rows are the outputs ij, and columns the inputs kl. Several instruments share each cell, one
    under the other beside a tab of their colour. A cell is blank below ``smallest``, and has a
    dash where a fit did not measure it or the array is NaN. Levels above the input's get only the
    rows that hold something. The arguments are those of :func:`choi_bars`.
    """
    arrays = _magnitudes(instruments)
    values, outputs, inputs = _one_outcome(arrays, outcome, levels)
    power, _ = _SCALES[check_choice("scale", scale, _SCALES)]
    count, _, columns = values.shape
    narrow = columns > _MOST_LABELS
    rows = _table_rows(arrays, check_number("smallest", smallest, at_least=0))
    lines = values[:, rows].swapaxes(0, 1).reshape(-1, columns)
    shades = np.where(lines >= smallest, lines, 0) ** power
    edges = np.arange(columns + 1), np.arange(len(lines) + 1) / count
    ax.pcolormesh(*edges, shades, cmap=_TABLE_SHADES, vmin=0, vmax=1)

    handles = _handles(arrays, colours)
    box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    size = min(10.5, (32 if narrow else 23) * box.width / columns, 72 * box.height / len(lines))
    tab = _TAB if count > 1 else 0
    tabs, tab_colours = [], []
    for (line, column), value in np.ndenumerate(lines):
        if text := _cell_text(value, smallest, narrow):
            top, bottom = line / count, (line + 1) / count
            colour = "white" if shades[line, column] > 0.68 else INK
            look: dict[str, Any] = {"color": colour, "fontsize": size, "in_layout": False}
            middle = column + (1 + tab) / 2, (top + bottom) / 2
            ax.text(*middle, text, ha="center", va="center_baseline", **look)
            corners = (column, top), (column + tab, top), (column + tab, bottom), (column, bottom)
            tabs.append(corners)
            tab_colours.append(handles[line % count].get_facecolor())
    ax.add_collection(PolyCollection(tabs, facecolors=tab_colours, linewidths=0))
    gap = 2.5 if columns <= 4 else 1
    ax.hlines(np.arange(len(rows) + 1), 0, columns, color="white", linewidth=gap)
    ax.vlines(edges[0], 0, len(rows), color="white", linewidth=gap)

    look = {"style": "italic", "fontsize": 8 if narrow else 10}
    ax.set_xticks(np.arange(columns) + 0.5, _pairs(inputs), rotation=90 * narrow, **look)
    ax.set_yticks(np.arange(len(rows)) + 0.5, np.array(_pairs(outputs))[rows], **look)
    ax.set(xlim=(0, columns), ylim=(len(rows), 0))
    ax.set_xlabel("in $kl$", color=GREY, fontsize=9.5)
    ax.set_ylabel("out $ij$", color=GREY, fontsize=9.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return handles


@styled
def choi_figure(
    instruments: Any,
    *,
    outcomes: Sequence[str] | None = None,
    colours: Sequence[str] = SERIES,
    levels: Sequence[str] | None = None,
    scale: str = "sqrt",
    form: str = "bars",
) -> Figure:
    """Return a figure of |Υₙ| with one panel for each outcome, named by ``outcomes``.

    ``form`` is ``"bars"`` for :func:`choi_bars`, which show the pattern, or ``"table"`` for
    :func:`choi_table`, in which every value can be read.
    """
    arrays = _magnitudes(instruments)
    draw = {"bars": choi_bars, "table": choi_table}[check_choice("form", form, ("bars", "table"))]
    count, *_, inputs = next(iter(arrays.values())).shape
    names = level_names(count) if outcomes is None else list(outcomes)
    if len(names) != count:
        raise InputError(f"outcomes must hold {count} names, got {len(names)}")
    across = 2 if count in (2, 4) else min(count, 3)
    height = min(3.6, 0.8 * WIDTH / across)
    if form == "table":
        across = min(across, 2) if inputs > 2 else across
        row = max(0.42 if inputs == 2 else 0.23, 0.2 * len(arrays))
        height = row * len(_table_rows(arrays, _SMALLEST)) + 1.0
    down = math.ceil(count / across)
    figure = plt.figure(figsize=(WIDTH, down * height + 0.4))
    for outcome, name in enumerate(names):
        ax = figure.add_subplot(down, across, outcome + 1)
        handles = draw(ax, arrays, outcome, colours=colours, levels=levels, scale=scale)
        ax.set_title(f"$|{UPSILON}_n|$ for outcome {name}")
    if isinstance(instruments, Mapping):
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure
