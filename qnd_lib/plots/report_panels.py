"""The figures of one detector in a report: as images, or for a chip as tables and sketches.

An image takes as long as a fit, and 50 kB. A table takes a millisecond, so a chip has no images
of its single detectors.
"""

import base64
import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..io.discriminator import Discriminator
from ..tomography.fit import Fit
from . import fit as figures
from .choi import choi_table
from .choi.elements import magnitudes, one_outcome, pair_names
from .iq import draw_clouds, histograms
from .report_text import basis_names, outcome_names
from .strings import draw_agreement
from .style import LEVEL_COLOURS, SERIES, UPSILON, styled

_SKETCH_SIZE = np.array([300, 200])
_SKETCHED_SHOTS = 150
_SKETCHED_READOUTS = 50


class Image(NamedTuple):
    """A PNG, in base 64."""

    data: str
    description: str


class Grid(NamedTuple):
    """A shaded table. A row is its name, and the text and the CSS class of each cell."""

    columns: Sequence[str]
    rows: list[tuple[str, list[tuple[str, str]]]]
    description: str


class Sketch(NamedTuple):
    """Points and lines as SVG paths with a colour and a width, in a frame labelled at its ends."""

    strokes: list[tuple[str, str, float]]
    ends: list[str]
    axes: tuple[str, str]
    legend: list[tuple[str, str]]
    description: str


@styled
def image(draw: Callable[[Axes], Any], size: tuple[float, float], description: str) -> Image:
    """Draw one panel. Each is an image of its own, so that a phone can stack them."""
    figure, stream = Figure(figsize=size), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(stream, format="png", dpi=170, metadata={"Software": None})
    return Image(base64.b64encode(stream.getvalue()).decode(), description)


def smallest_shown(fit: Fit) -> float:
    """Return the size below which a Choi element is left blank; a pair has hundreds of noise."""
    return 0.0005 if fit.instrument.dimension < 4 else 0.005


class Images:
    """The panels of a detector's own report."""

    @staticmethod
    def choi(fit: Fit, outcome: int, name: str) -> Image:
        def draw(ax: Axes) -> None:
            levels = basis_names(fit.counts)
            choi_table(ax, fit, outcome, levels=levels, smallest=smallest_shown(fit))
            ax.set_title(f"$|{UPSILON}_n|$ for outcome {name}")

        size = (4.4, 3.2) if fit.instrument.dimension < 4 else (7.2, 5.2)
        return image(draw, size, f"Choi matrix of outcome {name}")

    @staticmethod
    def povm(effect: np.ndarray, levels: Sequence[str], name: str) -> Image:
        side = 2.6 if len(levels) == 2 else 3.2
        draw = partial(figures.draw_povm, effect=effect, levels=levels, outcome=name)
        return image(draw, (side, side), f"POVM element of outcome {name}")

    @staticmethod
    def residuals(fit: Fit) -> list[Image]:
        worst = partial(figures.draw_worst_residuals, fit=fit)
        histogram = partial(figures.draw_residual_histogram, fit=fit)
        return [
            image(worst, (4.4, figures.residual_height(fit)), "Residuals by state and gate"),
            image(histogram, (4.4, 3.4), "Histogram of the residuals of counts from 5 up"),
        ]

    @staticmethod
    def agreement(fit: Fit) -> Image:
        def draw(ax: Any) -> None:
            figure = ax.figure
            ax.remove()  # This figure has several panels of its own.
            draw_agreement(figure, fit)

        return image(draw, (7.6, 3.4), "Agreement along the strings")

    @staticmethod
    def clouds(discriminator: Discriminator) -> Image:
        draw = partial(draw_clouds, discriminator=discriminator)
        return image(draw, (4.6, 4.4), "Calibration shots in the IQ plane")


def _grid(
    values: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    cell: Callable[[Any], tuple[str, str]],
    description: str,
) -> Grid:
    lines = [list(map(cell, line)) for line in values.tolist()]
    return Grid(columns, list(zip(rows, lines, strict=True)), description)


def _blue(size: float) -> str:
    return f"b{min(5, math.ceil(5 * size**0.5))}" if size >= 5e-4 else ""


def _residual_cell(value: float | None) -> tuple[str, str]:
    if value is None:
        return "–", ""
    shade = min(5, int(abs(value)) - 1)
    return f"{value:+z.1f}".replace("-", "−"), f"r{shade}" if shade > 0 else ""


def _sketch(
    series: list[tuple[str, str, np.ndarray, np.ndarray | None]],
    corners: np.ndarray,
    axes: tuple[str, str],
    description: str,
) -> Sketch:
    """Draw each (name, colour, points, line) between two corners; arrays are [point, (x, y)]."""
    low, span = corners[0], np.maximum(corners[1] - corners[0], 1e-300)

    def places(points: np.ndarray) -> list[str]:
        shares = ((points - low) / span).clip(0, 1) * (1, -1) + (0, 1)
        return [f"{x:.0f} {y:.0f}" for x, y in (shares * _SKETCH_SIZE).tolist()]

    strokes = []
    for _, colour, points, line in series:
        strokes.append(("".join(f"M{at}h0" for at in places(points)), colour, 4.0))
        if line is not None:
            strokes.append(("M" + "L".join(places(line)), colour, 1.5))
    ends = [f"{end:.3g}".replace("-", "−") for end in corners.T.flat]
    return Sketch(strokes, ends, axes, [entry[:2] for entry in series], description)


class Tables:
    """The same panels, light enough for every detector of a chip."""

    @staticmethod
    def choi(fit: Fit, outcome: int, name: str) -> Grid:
        smallest = smallest_shown(fit)
        (values,), outputs, inputs = one_outcome(magnitudes(fit), outcome, basis_names(fit.counts))
        # Beyond one qubit's matrix, only the rows and columns that hold something.
        rows, columns = (
            (values >= smallest).any(axis=axis)
            | np.eye(len(names), dtype=bool).ravel()
            | (len(names) == 2)
            for axis, names in ((1, outputs), (0, inputs))
        )
        down = list(compress(pair_names(outputs), rows))
        across = list(compress(pair_names(inputs), columns))

        def cell(value: float) -> tuple[str, str]:
            if math.isnan(value):
                return "–", ""
            return (f"{value:.3f}", _blue(value)) if value >= smallest else ("", "")

        return _grid(values[rows][:, columns], down, across, cell, f"Choi matrix of outcome {name}")

    @staticmethod
    def povm(effect: np.ndarray, levels: Sequence[str], name: str) -> Grid:
        def cell(value: complex) -> tuple[str, str]:
            return figures.element_text(value), _blue(abs(value))

        return _grid(effect, levels, levels, cell, f"POVM element of outcome {name}")

    @staticmethod
    def residuals(fit: Fit) -> list[Grid]:
        protocol, title = fit.counts.protocol, "Largest residual, by state and gate"
        names = protocol.state_names, protocol.gate_names
        return [_grid(figures.worst_residuals(fit), *names, _residual_cell, title)]

    @staticmethod
    def agreement(fit: Fit) -> Sketch:
        series: list[Any] = []
        for curve, colour in zip(fit.agreement, cycle(SERIES)):
            readouts = np.arange(len(curve.measured)) + 2
            step = math.ceil(len(readouts) / _SKETCHED_READOUTS)
            pairs = (np.column_stack([readouts, y]) for y in (curve.measured, curve.predicted))
            series.append((curve.label, colour, *(points[::step] for points in pairs)))
        every = np.concatenate([points for entry in series for points in entry[2:]])
        corners = np.array([every.min(axis=0), every.max(axis=0)])
        return _sketch(series, corners, ("readout", "agreement"), "Agreement along the strings")

    @staticmethod
    def clouds(discriminator: Discriminator) -> Sketch:
        levels = [(f"prepared {name}", colour) for name, colour in LEVEL_COLOURS.items()]
        series: list[Any]
        if binned := histograms(discriminator):
            edges, shots = binned
            curves = [np.column_stack([(edges[1:] + edges[:-1]) / 2, row]) for row in shots]
            series = [(*level, c[:0], c) for level, c in zip(levels, curves, strict=False)]
            corners = np.array([[edges[0], 0], [edges[-1], shots.max()]])
            return _sketch(series, corners, ("signal", "shots"), "Histograms of calibration shots")
        sample = discriminator.sample
        step = math.ceil(sample.shape[1] / _SKETCHED_SHOTS)
        low, high = np.quantile(sample.reshape(-1, 2), [0.001, 0.999], axis=0)
        half = _SKETCH_SIZE * ((high - low) / _SKETCH_SIZE).max() * 0.55
        series = [(*level, c[::step], None) for level, c in zip(levels, sample, strict=False)]
        corners = (low + high) / 2 + np.array([-half, half])
        return _sketch(series, corners, ("I", "Q"), "Calibration shots in the IQ plane")


Panels = type[Images] | type[Tables]


def panels_of(fit: Fit, form: Panels) -> dict[str, list[Any]]:
    """Return the panels that these data support, by topic."""
    levels, outcomes = basis_names(fit.counts), outcome_names(fit.counts)
    found: dict[str, list[Any]] = {"choi": [], "povm": [], "residuals": [], "agreement": []}
    if "qndness" in fit.estimate:
        found["choi"] = [form.choi(fit, *named) for named in enumerate(outcomes)]
    if "fidelity" in fit.estimate:
        effects = zip(figures.povm_of(fit), outcomes, strict=True)
        found["povm"] = [form.povm(effect, levels, name) for effect, name in effects]
    if fit.counts.array.any():
        found["residuals"] = form.residuals(fit)
    if fit.agreement:
        found["agreement"] = [form.agreement(fit)]
    return found
