"""The figure of any sweep: curves along one of its dimensions, or a map over two."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..errors import InputError, check_choice, shown
from .style import DETUNING_LABEL, ERRORS, MODEL_NAMES, WIDTH, styled
from .sweep import FLOOR, draw_estimates, footnote, legend_key, plain_log_axis, source

if TYPE_CHECKING:
    import xarray as xr

_LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LABELS = {
    "delta": DETUNING_LABEL,
    "kappa": r"cavity decay $\kappa/g$",
    "drive": r"drive $\Omega/g$",
    "duration": r"duration $gT$",
    "reset_time": r"ring-down time, in $1/g$",
    "gamma": r"qubit decay $\gamma/g$",
    "gamma_phi": r"dephasing $\gamma_\varphi/g$",
    "efficiency": r"efficiency $\eta$",
    "anharmonicity": r"anharmonicity $\alpha/g$",
    "phase": "phase (rad)",
}
_UNITS = {"mhz": "MHz", "ns": "ns", "us": "µs"}


def _label(name: str) -> str:
    stem, _, unit = name.rpartition("_")
    words = f"{stem} ({_UNITS[unit]})" if unit in _UNITS else name
    return _LABELS.get(name, words.replace("_", " "))


def _series_label(name: str, value: Any) -> str:
    if isinstance(value, str):
        return MODEL_NAMES.get(value, value) if name == "model" else f"{name} = {value}"
    return f"{name} = {value:g}"


def _grid_dimensions(name: str, data: Any, ending: str = "") -> list[str]:
    variables = getattr(data, "data_vars", ())
    found = [quantity + ending for quantity in ERRORS if quantity + ending in variables]
    if not found:
        wanted = "a sweep with shots" if ending else "what sweep returns"
        raise InputError(f"{name} must be {wanted}, got {shown(data)}")
    return [str(dim) for dim in data[found[0]].dims]


def _is_numeric(data: "xr.Dataset", dim: str) -> bool:
    return data[dim].dtype.kind in "iuf"


def _scale(values: np.ndarray) -> str:
    """Return "log" for values that span decades in steps that grow with them."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 50 * values.min():
        return "linear"
    return "log" if np.median(values) < 0.2 * values.max() else "linear"


def _draw_map(ax: Axes, data: "xr.Dataset", name: str, x: str, y: str) -> None:
    data = data.sortby([x, y])
    errors = ERRORS[name].error(data[name].transpose(y, x).values)
    norm = LogNorm(max(np.nanmin(errors), FLOOR), max(np.nanmax(errors), 2 * FLOOR))
    edges = []
    for dim, axis, set_scale in ((x, ax.xaxis, ax.set_xscale), (y, ax.yaxis, ax.set_yscale)):
        values = data[dim].values.astype(float)
        logarithmic = _scale(values) == "log"
        set_scale("log" if logarithmic else "linear")
        if len(values) <= 8 and not logarithmic:
            axis.set_ticks(values)
        at = np.log(values) if logarithmic else values
        padded = np.r_[2 * at[0] - at[1], at, 2 * at[-1] - at[-2]]
        middles = (padded[1:] + padded[:-1]) / 2
        edges.append(np.exp(middles) if logarithmic else middles)
    mesh = ax.pcolormesh(*edges, errors.clip(FLOOR), norm=norm, cmap="viridis_r")
    extend = "min" if np.nanmin(errors) < FLOOR else "neither"
    ax.figure.colorbar(mesh, ax=ax, label=f"{ERRORS[name].label}, exact", extend=extend)
    ax.set(xlabel=_label(x), ylabel=_label(y))


def _draw_curves(ax: Axes, data: "xr.Dataset", name: str, x: str, line: Any) -> None:
    look, numeric = ERRORS[name], _is_numeric(data, x)
    data = data.sortby(x) if numeric else data
    at, errors = data[x].values, look.error(data[name].values).clip(FLOOR)
    if numeric and x in ("delta", "detuning_mhz"):  # No curve is drawn across the resonance.
        gap = np.flatnonzero(at[:-1] * at[1:] < 0) + 1
        at, errors = np.insert(at.astype(float), gap, np.nan), np.insert(errors, gap, np.nan)
    dots = "." if len(at) < 12 else ""
    ax.plot(at, errors, linestyle=line, marker=dots, color=look.colour, linewidth=1.6)


def _draw_fits(ax: Axes, fits: "xr.Dataset", name: str, x: str, first: bool) -> None:
    look = ERRORS[name]
    if f"{name}_fit" in fits:
        errors = look.error(fits[f"{name}_fit"]).clip(FLOOR)
        at, std = np.atleast_1d(fits[x]), fits[f"{name}_std"]
        alpha = 1.0 if first else 0.55
        draw_estimates(ax, at, errors, std, fits["engine"], look.colour, look.marker, alpha=alpha)


def _frame(ax: Axes, data: "xr.Dataset", names: Sequence[str], x: str) -> None:
    errors = np.array([ERRORS[name].error(data[name].values) for name in names]).clip(FLOOR)
    plain_log_axis(ax)
    ax.set_ylim(np.nanmin(errors) / 1.6, np.nanmax(errors) * 1.6)
    if np.nanmax(errors) < 40 * np.nanmin(errors):  # too few powers of ten to read the axis by
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    if _is_numeric(data, x):
        ax.set_xscale(_scale(data[x].values))
    floored = f" (at least {FLOOR:g} is drawn)" if np.nanmin(errors) <= FLOOR else ""
    ax.set(xlabel=_label(x), ylabel=f"error{floored}")


@styled
def sweep_figure(
    data: "xr.Dataset",
    estimates: "xr.Dataset | None" = None,
    *,
    x: str | None = None,
    quantities: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw 1 − F, 1 − Q, D and any leakage of a :func:`~qnd_lib.sweep` on a logarithmic axis.

    Exact values are lines. Fits are markers with bars of one standard deviation, filled where
    every shot was a trajectory. A second dimension of up to five values becomes the style of the
    lines; pick one value of any other with ``data.sel``.

    Parameters
    ----------
    estimates
        A sweep with ``shots``, perhaps on a coarser grid. By default the fits in ``data``.
    x
        The dimension along the horizontal axis; by default the longest one of numbers.
    quantities
        Which of ``"fidelity"``, ``"qndness"``, ``"destructiveness"`` and ``"leakage"`` to draw.
        A single name, not in a list, draws a map if there are two dimensions of numbers.
    ax
        The axes to draw in; by default those of a new figure.
    """
    dims = _grid_dimensions("data", data)
    if not dims:
        raise InputError("data is a single point; a figure needs a dimension to draw along")
    longest = max(dims, key=lambda dim: (_is_numeric(data, dim), data.sizes[dim]))
    x = check_choice("dimension", x or longest, dims)
    data = data.squeeze([dim for dim in dims if dim != x and data.sizes[dim] == 1])
    others = [dim for dim in dims if dim != x and dim in data.dims]
    known = [name for name in ERRORS if name in data]
    if quantities is None:
        names = [name for name in known if name != "leakage" or data[name].max() > FLOOR]
    else:
        asked = [quantities] if isinstance(quantities, str) else quantities
        names = [check_choice("quantity", name, known) for name in asked]
    as_map = isinstance(quantities, str) and len(others) == 1 and data.sizes[x] > 1
    as_map = as_map and _is_numeric(data, x) and _is_numeric(data, others[0])
    if len(others) > 1 or (others and not as_map and data.sizes[others[0]] > len(_LINES)):
        raise InputError(
            f"too many curves: pick a value with data.sel({others[0]}=…), "
            "or draw a map of two dimensions with quantities='qndness'"
        )
    if estimates is None and any(f"{name}_fit" in data for name in names):
        estimates = data
    if estimates is not None:
        extra = set(_grid_dimensions("estimates", estimates, "_fit")) - {x, *others}
        estimates = estimates.squeeze([dim for dim in extra if estimates.sizes[dim] == 1])
        if extra & set(estimates.dims) or not {x, *others} <= set(estimates.coords):
            raise InputError(
                f"estimates must be a sweep over {', '.join([x, *others])}, as data is"
            )

    own = ax is None
    if ax is None:
        ax = plt.subplots(figsize=(0.9 * WIDTH, 4.4))[1]
    figure: Any = ax.figure
    if as_map:
        _draw_map(ax, data, names[0], x, others[0])
        return figure

    keys = []
    for name in names:
        look = ERRORS[name]
        marker = look.marker if estimates is not None and f"{name}_fit" in estimates else ""
        keys.append(legend_key(look.label, color=look.colour, marker=marker, linestyle="-"))
    places = [{dim: value} for dim in others for value in data[dim].values.tolist()] or [{}]
    for line, place in zip(_LINES, places, strict=False):
        keys += [legend_key(_series_label(*item), linestyle=line) for item in place.items()]
        fits = None if estimates is None else _selected(estimates, place)
        for name in names:
            _draw_curves(ax, data.sel(place), name, x, line)
            if fits is not None:
                _draw_fits(ax, fits, name, x, first=line == _LINES[0])
    _frame(ax, data, names, x)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if own else {}
    ax.legend(handles=keys, **beside)
    if own:
        markers = "" if estimates is None else f" Markers: simulated {source(estimates)}."
        footnote(figure, f"Lines: exact.{markers}")
    return figure


def _selected(estimates: "xr.Dataset", place: dict[str, Any]) -> "xr.Dataset | None":
    """Return the estimates that belong to one line, if there are any."""
    if any(value not in np.atleast_1d(estimates[dim]) for dim, value in place.items()):
        return None
    return estimates.sel({dim: value for dim, value in place.items() if dim in estimates.dims})
