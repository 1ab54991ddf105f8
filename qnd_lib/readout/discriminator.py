"""From the homodyne record to an outcome: phase, weights, thresholds and the names of the sides."""

import dataclasses
import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

from .cutoffs import converge
from .parameters import Readout, check_readout, given_thresholds
from .propagation import Filter, Operators, flat_filter
from .pulse import Floats
from .response import SAMPLES, response_of
from .transform import Transform, largest_signal, map_transform

#: Below this contrast in ⟨a⟩ the levels cannot be told apart, and the weights stay flat.
_NO_CONTRAST = 1e-7


@dataclasses.dataclass(frozen=True)
class Discriminator(Filter):
    """The rule that gives each record its outcome.

    J = ∫w dY is taken in the quadrature at ``phase``, with w equal to ``weights`` between the
    times ``edges`` and ∫w²dt = T. The ``thresholds`` cut the J axis into intervals, whose
    outcomes from left to right are ``labels``.
    """

    thresholds: tuple[float, ...]
    labels: tuple[int, ...]

    def outcome(self, signal: ArrayLike) -> NDArray[np.int_]:
        """Return the outcome of each value of J."""
        return np.array(self.labels)[np.searchsorted(self.thresholds, signal)]


def _binned_field(readout: Readout) -> tuple[Floats, Operators]:
    """Return the edges of equal time bins, and the mean of ⟨a⟩[input, bin] by Simpson's rule."""
    response = response_of(readout)
    field = response.field[:, : SAMPLES + 1]
    binned = (field[:, :-1:2] + 4 * field[:, 1::2] + field[:, 2::2]) / 6
    return response.times[: SAMPLES + 1 : 2], binned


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


def _shaped_filter(readout: Readout) -> tuple[Filter, Floats]:
    """Return the filter of a weighted discriminator, and the mean J that it gives each input."""
    edges, field = _binned_field(readout)
    if readout.discriminator == "optimized":
        phase = readout.phase
        weights = _normalised(np.abs(((field[0] - field[1]) * np.exp(-1j * phase)).real))
    else:
        phase, weights = _matched(field)
    weights.flags.writeable = False
    gain = 2 * np.sqrt(readout.efficiency * readout.kappa) * edges[1]
    return Filter(phase, edges, weights), gain * (field * np.exp(-1j * phase)).real @ weights


def chances(parts: Operators) -> Floats:
    """Return the trace [part, input] that each part of a map leaves of the inputs g and e."""
    return np.einsum("niikk->nk", parts).real


def _best_threshold(transform: Transform, low: float, high: float) -> float:
    """Return the threshold in the range with the best F on the exact law of J."""

    def contrast(thresholds: ArrayLike) -> Floats:
        return np.abs(np.diff(chances(transform.above(thresholds)))[:, 0])

    grid, step = np.linspace(low, high, 101, retstep=True)
    values = contrast(grid)
    # Where F is flat to within the engine's accuracy, take the middle of the plateau.
    plateau = grid[values > values.max() - 1e-8]
    if len(plateau) > 2:
        return float(plateau[len(plateau) // 2])
    near = grid[np.argmax(values)]
    bounds = (max(low, near - step), min(high, near + step))
    return float(minimize_scalar(lambda x: -contrast([x])[0], bounds=bounds).x)


def _labels(intervals: Floats) -> tuple[int, ...]:
    """Name two intervals g and e so that F is greatest; in a tie, g has the greater J."""
    pairs = itertools.permutations(reversed(range(len(intervals))), 2)
    g, e = max(pairs, key=lambda pair: round(intervals[pair[0], 0] + intervals[pair[1], 1], 6))
    rest = itertools.count(2)
    return tuple(0 if n == g else 1 if n == e else next(rest) for n in range(len(intervals)))


def reachable(readout: Readout, record: Filter, thresholds: ArrayLike) -> Floats:
    """Move thresholds that no record reaches to the edge of J's range, which changes nothing."""
    bound = largest_signal(readout, record)
    return np.clip(thresholds, -bound, bound)


@functools.lru_cache(maxsize=128)
def calibration(readout: Readout) -> tuple[Discriminator, Operators]:
    """Return the discriminator, and the Υ[outcome, ...] that comes with choosing it."""
    trial = converge(readout)
    if readout.discriminator == "sign":
        record, thresholds = flat_filter(readout), np.array(given_thresholds(readout))
    else:
        record, means = _shaped_filter(readout)
        thresholds = np.convolve(np.sort(means), [0.5, 0.5], mode="valid")

    if readout.discriminator == "calibrated" and len(thresholds) == 1:
        low, high = means.min() - record.noise / 2, means.max() + record.noise / 2
        transform = map_transform(readout, trial, record, max(abs(low), abs(high)))
        thresholds = np.array([_best_threshold(transform, low, high)])
    else:
        reach = np.abs(reachable(readout, record, thresholds)).max()
        transform = map_transform(readout, trial, record, reach)

    parts = transform.between(reachable(readout, record, thresholds))
    labels = _labels(chances(parts))
    if readout.discriminator == "calibrated" and readout.outcomes == 3:
        labels = tuple(np.argsort(means).tolist())
    discriminator = Discriminator(
        record.phase, record.edges, record.weights, tuple(thresholds.tolist()), labels
    )
    return discriminator, parts[np.argsort(labels)]


def calibrate(readout: Readout) -> Discriminator:
    """Return the phase, weights and thresholds with which both engines turn records into outcomes.

    ``"optimized"`` weighs by |J_g(t) − J_e(t)| and cuts midway between the two means of J.
    ``"calibrated"`` takes the quadrature in which g and e differ most, weighs by their signed
    difference, and cuts where F is greatest; with three outcomes it cuts midway between the means
    of g, e and f. Weights are constant in each of 64 time bins, as in a digitiser.
    """
    converge(check_readout(readout)).warn_if_cut()
    return calibration(readout)[0]
