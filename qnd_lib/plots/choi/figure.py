"""A figure of |Υₙ| with a panel for each outcome."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ...errors import InputError, check_choice
from ...tomography.fit import Fit
from ..report_text import basis_names, outcome_names
from ..style import SERIES, UPSILON, WIDTH, level_names, styled
from .bars import choi_bars
from .elements import SMALLEST, magnitudes
from .table import choi_table, table_rows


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
    a table, in which every value can be read. A fit brings the names of its data.
    """
    arrays = magnitudes(instruments)
    draw = {"bars": choi_bars, "table": choi_table}[check_choice("form", form, ("bars", "table"))]
    count, *_, inputs = next(iter(arrays.values())).shape
    for item in instruments.values() if isinstance(instruments, Mapping) else [instruments]:
        if isinstance(item, Fit) and (inputs > 3 or item is instruments):  # as in its data
            levels = basis_names(item.counts) if levels is None else levels
            outcomes = outcome_names(item.counts) if outcomes is None else outcomes
    names = level_names(count) if outcomes is None else list(outcomes)
    if len(names) != count:
        raise InputError(f"outcomes must hold {count} names, got {len(names)}")
    across = 2 if count in (2, 4) else min(count, 3)
    height = min(3.6, 0.8 * WIDTH / across)
    if form == "table":
        across = min(across, 2) if inputs > 2 else across
        row = max(0.42 if inputs == 2 else 0.23, 0.2 * len(arrays))
        height = row * len(table_rows(arrays, SMALLEST)) + 1.0
    down = math.ceil(count / across)
    figure = plt.figure(figsize=(WIDTH, down * height + 0.4))
    for outcome, name in enumerate(names):
        ax = figure.add_subplot(down, across, outcome + 1)
        handles = draw(ax, arrays, outcome, colours=colours, levels=levels, scale=scale)
        ax.set_title(f"$|{UPSILON}_n|$ for outcome {name}")
    if isinstance(instruments, Mapping):
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure
