"""From the record to an outcome: phase, weights, thresholds and the names of the sides."""

import dataclasses
import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment, minimize_scalar

from ..detectors import Detector, model_of
from ..grids import Floats
from ..seam import EXACT_TOLERANCE, Filter, Model
from ..system import Matrix, Operators, System
from .response import SAMPLES, response_of
from .transform import Transform, map_transform, signal_range
from .trial import converge

#: Below this contrast in ⟨a⟩ the levels cannot be told apart, and the weights stay flat.
_NO_CONTRAST = 1e-7


@dataclasses.dataclass(frozen=True)
class Discriminator(Filter):
    """The rule that gives each record its outcome.

    J = ∫w dY is taken in the quadrature at ``phase``, with w equal to ``weights`` between the
    times ``edges`` and ∫w²dt equal to the record's length. The ``thresholds`` cut the J axis into
    intervals, whose outcomes from left to right are ``labels``. Where photons are counted, J is
    their number. A J that equals a threshold lies below it.
    """

    thresholds: tuple[float, ...]
    labels: tuple[int, ...]

    def outcome(self, signal: ArrayLike) -> NDArray[np.int_]:
        """Return the outcome of each value of J."""
        return np.array(self.labels)[np.searchsorted(self.thresholds, signal)]


def _binned_field(model: Model, length: float) -> tuple[Floats, Operators]:
    """Return the edges of equal time bins, and the mean of ⟨a⟩[input, bin] by Simpson's rule."""
    response, times = response_of(model), np.linspace(0, length, SAMPLES + 1)
    field = response.field[:, np.searchsorted(response.times, times)]
    binned = (field[:, :-1:2] + 4 * field[:, 1::2] + field[:, 2::2]) / 6
    return times[::2], binned


def _normalised(weights: Floats) -> Floats:
    size = np.sqrt(np.mean(weights**2))
    return weights / size if size > _NO_CONTRAST else np.ones_like(weights)


def _matched(field: Operators) -> tuple[float, Floats]:
    """Return the phase and weights that best part the two closest inputs."""

    def best_at(phase: float) -> tuple[float, Floats]:
        signals = (field * np.exp(-1j * phase)).real
        filters = [_normalised(a - b) for a, b in itertools.combinations(signals, 2)]
        gaps = [np.diff(np.sort(signals @ weights)).min() for weights in filters]
        return max(gaps), filters[int(np.argmax(gaps))]

    if len(field) == 2:
        phase = float(np.angle(np.sum((field[0] - field[1]) ** 2)) / 2)
    else:
        grid, step = np.linspace(-np.pi / 2, np.pi / 2, 180, endpoint=False, retstep=True)
        near = max(grid, key=lambda phase: best_at(phase)[0])
        bounds = (near - step, near + step)
        phase = float(minimize_scalar(lambda x: -best_at(x)[0], bounds=bounds).x)
    return phase, best_at(phase)[1]


def _shaped_filter(model: Model, system: System) -> tuple[Filter, Floats]:
    """Return the filter of a weighted discriminator, and the mean J that it gives each class."""
    detection, (edges, field) = model.detection, _binned_field(model, system.pulse.duration)
    if detection.rule == "optimized":
        phase = detection.phase
        weights = _normalised(np.abs(((field[0] - field[1]) * np.exp(-1j * phase)).real))
    else:
        phase, weights = _matched(field)
    weights.flags.writeable = False
    gain = 2 * np.sqrt(detection.efficiency * system.kappa) * edges[1]
    return Filter(phase, edges, weights), gain * (field * np.exp(-1j * phase)).real @ weights


def _chances(parts: Operators, classes: Matrix) -> Floats:
    """Return the trace [part, class] that each part of a map leaves of the classes of input."""
    inputs = parts.shape[-1]
    classes = classes[:, :inputs, :inputs]
    return np.einsum("niikl,ckl->nc", parts, classes[classes.any(axis=(1, 2))]).real


def _best_threshold(transform: Transform, classes: Matrix, low: float, high: float) -> float:
    """Return the threshold in the range that best parts two classes, on the exact law of J."""

    def contrast(thresholds: ArrayLike) -> Floats:
        return np.abs(np.diff(_chances(transform.above(thresholds), classes))[:, 0])

    grid = np.arange(0.5, high + 1) if transform.counting else np.linspace(low, high, 101)
    values = contrast(grid)
    # Where F is flat to within the engine's accuracy, take the middle of the plateau.
    plateau = grid[values > values.max() - 1e-8]
    if len(plateau) > 2 or transform.counting:
        return float(plateau[len(plateau) // 2])
    near, step = grid[np.argmax(values)], grid[1] - grid[0]
    bounds = (max(low, near - step), min(high, near + step))
    options = {"xatol": min(1e-5, 1e-3 * step)}
    return float(minimize_scalar(lambda x: -contrast([x])[0], bounds=bounds, options=options).x)


def _labels(chances: Floats) -> tuple[int, ...]:
    """Name intervals after the classes so that F is greatest; in a tie, g has the greater J."""
    intervals, classes = len(chances), min(chances.shape)
    preference = 1e-6 * np.outer(np.linspace(0, 1, intervals), 0.5 ** np.arange(classes))
    rows, columns = linear_sum_assignment(chances[:, :classes] + preference, maximize=True)
    named, rest = dict(zip(rows.tolist(), columns.tolist(), strict=True)), itertools.count(classes)
    return tuple(named[n] if n in named else next(rest) for n in range(intervals))


def _best_counts(transform: Transform, classes: Matrix, high: float) -> Floats:
    """Return the best thresholds on a number of clicks, between each class and the next."""
    means = _chances(transform.above(np.arange(0.5, high + 1)), classes).sum(axis=0)
    pairs = itertools.pairwise(classes[np.argsort(means)])
    return np.sort([_best_threshold(transform, np.array(pair), 0, high) for pair in pairs])


@functools.lru_cache(maxsize=128)
def calibration(model: Model) -> tuple[Discriminator, Operators]:
    """Return the discriminator, and the Υ[outcome, ...] that comes with choosing it."""
    trial, detection = converge(model), model.detection
    system, classes = trial.system(EXACT_TOLERANCE), detection.classes
    if detection.rule == "sign" or detection.counting:
        record = Filter(detection.phase, np.array([0.0, system.pulse.duration]), np.ones(1))
        thresholds = np.array(detection.thresholds)
    else:
        record, means = _shaped_filter(model, system)
        thresholds = np.convolve(np.sort(means), [0.5, 0.5], mode="valid")
    # A threshold that no record reaches is moved to the edge of J's range, which changes nothing.
    limits = signal_range(model, trial, record)

    if detection.rule == "calibrated" and detection.counting:
        transform = map_transform(model, trial, record, limits)
        thresholds = _best_counts(transform, classes, limits[1])
    elif detection.rule == "calibrated" and len(thresholds) == 1:
        low, high = means.min() - record.noise / 2, means.max() + record.noise / 2
        transform = map_transform(model, trial, record, (low, high))
        thresholds = np.array([_best_threshold(transform, classes, low, high)])
    else:
        transform = map_transform(model, trial, record, np.clip(thresholds, *limits))

    parts = transform.between(np.clip(thresholds, *limits))
    labels = _labels(_chances(parts, classes))
    if detection.rule == "calibrated" and classes.shape[1] > detection.inputs:
        labels = tuple(np.argsort(means).tolist())
    discriminator = Discriminator(
        record.phase, record.edges, record.weights, tuple(thresholds.tolist()), labels
    )
    return discriminator, parts[np.argsort(labels)]


def calibrate(readout: Detector) -> Discriminator:
    """Return the phase, weights and thresholds with which both engines turn records into outcomes.

    ``"optimized"`` weighs by |J_g(t) − J_e(t)| and cuts midway between the two means of J.
    ``"calibrated"`` takes the quadrature in which g and e differ most, weighs by their signed
    difference, and cuts where F is greatest; with three outcomes it cuts midway between the means
    of g, e and f. Weights are constant in each of 64 time bins, as in a digitiser.
    Clicks are never weighted: ``"calibrated"`` only chooses their thresholds.
    """
    model = model_of(readout)
    converge(model).warn_if_cut()
    return calibration(model)[0]
