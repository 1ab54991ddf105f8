"""Figures of a fit: its POVM and its residuals."""

import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..instrument.instrument import Instrument
from ..tomography.fit import Fit
from .report_text import basis_names, outcome_names
from .style import BLUE, INK, WIDTH, level_names, styled

_MOST_TICKS = 40
_LEAST_EXPECTED = 5  # below this many counts a residual is far from normally distributed


def _label_cells(ax: Axes, rows: Sequence[str], columns: Sequence[str], size: float) -> None:
    """Name the rows and columns of an image. The names may come from a file: never maths."""
    for axis, names in ((ax.yaxis, rows), (ax.xaxis, columns)):
        step = math.ceil(len(names) / _MOST_TICKS)
        short = [name if len(name) <= 18 else name[:17] + "…" for name in names[::step]]
        axis.set_ticks(range(0, len(names), step), short, parse_math=False, fontsize=size)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def povm_of(source: Instrument | Fit) -> np.ndarray:
    """Return the POVM, with NaN for the coherences of a fit that did not measure them."""
    if isinstance(source, Instrument):
        return source.povm
    if not isinstance(source, Fit):
        raise InputError(f"expected an instrument or a fit, got {shown(source)}")
    known = np.eye(source.instrument.dimension, dtype=bool) | ("coherence" not in source.untested)
    return np.where(known, source.instrument.povm, np.nan)


def element_text(value: complex) -> str:
    """Return a matrix element to three decimals, with any imaginary part on a second line."""
    if np.isnan(value):
        return "–"
    real, imaginary = round(value.real, 3) + 0.0, round(value.imag, 3)
    text = f"{real:.3f}" + (f"\n{imaginary:+.3f}i" if imaginary else "")
    return text.replace("-", "−")


@styled
def draw_povm(ax: Axes, effect: np.ndarray, levels: Sequence[str], outcome: str) -> None:
    """Draw one POVM element, shaded by magnitude, with its complex elements written in."""
    ax.imshow(np.abs(effect), cmap="Blues", norm=PowerNorm(0.5, 0, 1))
    for (row, column), value in np.ndenumerate(effect):
        colour = "white" if abs(value) > 0.4 else INK
        size = 11 if len(effect) < 4 else 9
        text = element_text(value)
        ax.text(column, row, text, ha="center", va="center", c=colour, fontsize=size)
    _label_cells(ax, [f"⟨{name}|" for name in levels], [f"|{name}⟩" for name in levels], 11)
    ax.set_title(rf"$\Pi_n$ for outcome {outcome}")


@styled
def povm_figure(instrument: Instrument | Fit, *, levels: Sequence[str] | None = None) -> Figure:
    """Return a figure of the POVM elements Πₙ. ``levels`` names the basis states.

    Of a fit, the elements that its data did not measure are dashes.
    """
    povm = povm_of(instrument)
    outcomes, dimension, _ = povm.shape
    names, titles = level_names(dimension), list(map(str, range(outcomes)))
    if isinstance(instrument, Fit):
        names, titles = basis_names(instrument.counts), outcome_names(instrument.counts)
    if len(names := names if levels is None else list(levels)) != dimension:
        raise InputError(f"levels must hold {dimension} names, got {len(names)}")
    across = min(outcomes, 4 if dimension < 4 else 2)
    down = math.ceil(outcomes / across)
    figure = plt.figure(figsize=(min(WIDTH, 3.3 * across), 3.0 * down))
    for outcome, effect in enumerate(povm):
        draw_povm(figure.add_subplot(down, across, outcome + 1), effect, names, titles[outcome])
    return figure


def worst_residuals(fit: Fit) -> np.ma.MaskedArray:
    """Return the residual of each state and gate that is largest in size, if it was run."""
    flat = fit.residuals.reshape(*fit.residuals.shape[:2], -1)
    worst = np.take_along_axis(flat, np.abs(flat).argmax(axis=-1)[..., None], axis=-1)[..., 0]
    return np.ma.masked_where(fit.counts.shots == 0, worst)


@styled
def draw_worst_residuals(ax: Axes, fit: Fit) -> None:
    """Draw, for each state and gate, the residual that is largest in size."""
    worst = worst_residuals(fit)
    limit = max(6.0, np.abs(worst).max())
    image = ax.imshow(worst, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    protocol, few = fit.counts.protocol, worst.size <= 30
    _label_cells(ax, protocol.state_names, protocol.gate_names, 10 if few else 8)
    if few:
        for (row, column), value in np.ma.ndenumerate(worst):
            colour = "white" if abs(value) > 0.6 * limit else INK
            text = f"{value:+z.1f}".replace("-", "−")
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=10)
    else:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlabel="gate", ylabel="state", title="Largest residual of each setting")
    ax.figure.colorbar(image, ax=ax, label="observed − expected, in σ", aspect=30)


@styled
def draw_residual_histogram(ax: Axes, fit: Fit) -> None:
    """Draw the distribution of the residuals beside the unit normal of pure shot noise."""
    enough = np.maximum(fit.expected, fit.counts.array) >= _LEAST_EXPECTED
    residuals = fit.residuals[enough if enough.any() else fit.expected > 0]
    limit = max(4.0, math.ceil(np.abs(residuals).max()))
    edges = np.linspace(-limit, limit, 25 if residuals.size < 200 else 49)
    ax.hist(residuals, edges.tolist(), color=BLUE, alpha=0.75, label="this fit")
    grid = np.linspace(-limit, limit, 401)
    normal = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(grid, normal * residuals.size * (edges[1] - edges[0]), color=INK, label="unit normal")
    ax.set(xlabel="observed − expected, in σ", ylabel="entries of the table", title="All residuals")
    ax.margins(y=0.2)
    ax.locator_params("y", integer=True)
    ax.legend(loc="upper right")


def residual_height(fit: Fit) -> float:
    """Return the height in inches at which the names of the states stay readable."""
    states, gates = fit.counts.protocol.shape
    return max(3.4, 1.6 + 0.135 * min(states, _MOST_TICKS)) + 0.4 * (states * gates > 30)


@styled
def residual_figure(fit: Fit) -> Figure:
    """Return a figure of the deviance residuals: the worst of each setting, and all of them.

    Where the model describes the data, nearly all lie within ±3.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, got {shown(fit)}")
    if not fit.counts.array.any():
        raise InputError("these data hold only strings of readouts; use agreement_figure")
    size = (WIDTH, residual_height(fit))
    figure, (left, right) = plt.subplots(1, 2, figsize=size, gridspec_kw={"wspace": 0.1})
    draw_worst_residuals(left, fit)
    draw_residual_histogram(right, fit)
    return figure
