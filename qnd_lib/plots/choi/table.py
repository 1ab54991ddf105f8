"""|Υₙ| as a shaded table, which hides nothing and gives the values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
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

_TABLE_SHADES = LinearSegmentedColormap.from_list("choi", ["#F7F8FA", "#9EC5E0", "#0B3C66"])
_TAB = 0.1  # the share of a cell's width that the colour of its series takes


def table_rows(arrays: Mapping[str, np.ndarray], smallest: float) -> np.ndarray:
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
    smallest: float = SMALLEST,
) -> list[Patch]:
    """Write |Υₙ^{ijkl}| of one outcome into a shaded table, and return handles for a legend.

    Rows are the outputs ij, and columns the inputs kl. Several instruments share each cell, one
    under the other beside a tab of their colour. A cell is blank below ``smallest``, and has a
    dash where a fit did not measure it or the array is NaN. Levels above the input's get only the
    rows that hold something. The arguments are those of :func:`choi_bars`.
    """
    arrays = magnitudes(instruments)
    values, outputs, inputs = one_outcome(arrays, outcome, levels)
    power, _ = SCALES[check_choice("scale", scale, SCALES)]
    count, _, columns = values.shape
    narrow = columns > MOST_LABELS
    rows = table_rows(arrays, check_number("smallest", smallest, at_least=0))
    lines = values[:, rows].swapaxes(0, 1).reshape(-1, columns)
    shades = np.where(lines >= smallest, lines, 0) ** power
    edges = np.arange(columns + 1), np.arange(len(lines) + 1) / count
    ax.pcolormesh(*edges, shades, cmap=_TABLE_SHADES, vmin=0, vmax=1)

    handles = legend_handles(arrays, colours)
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
    ax.set_xticks(np.arange(columns) + 0.5, pair_names(inputs), rotation=90 * narrow, **look)
    ax.set_yticks(np.arange(len(rows)) + 0.5, np.array(pair_names(outputs))[rows], **look)
    ax.set(xlim=(0, columns), ylim=(len(rows), 0))
    ax.set_xlabel("in $kl$", color=GREY, fontsize=9.5)
    ax.set_ylabel("out $ij$", color=GREY, fontsize=9.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return handles
