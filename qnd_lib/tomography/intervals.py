"""95 % intervals from bootstrap replicas, built to hold on the boundary of the physical set."""

from collections.abc import Callable

import numpy as np

Z = 1.959964
"""The normal quantile of a two-sided 95 % interval."""

# The fit lies further inside the boundary than the truth, so its replicas show only part of the
# bias: between 0.7 and 1 of it in simulations of one qubit.
_BIAS_MARGIN = 1.5


def _score_limit(centre: float, variance: float, shots: float, sign: int) -> float:
    """Solve (θ − centre)² = Z²·var(θ), with a variance that changes with θ like a binomial's.

    For a plain proportion this is Wilson's limit. It keeps its distance when no error was seen.
    """
    centre = min(max(centre, 0.0), 1.0)
    scale, shift = 1 + Z**2 / shots, Z**2 * (1 - 2 * centre) / (2 * shots)
    return centre + (shift + sign * np.sqrt(shift**2 + scale * Z**2 * variance)) / scale


def probability_interval(
    estimate: float, replicas: np.ndarray, shots: tuple[float, float]
) -> tuple[float, float]:
    """Return a bias-corrected score interval for F or Q.

    ``shots`` counts the runs that can show a value lower, and higher, than the estimate.
    """
    bias = replicas.mean() - estimate
    variance = max(replicas.var(ddof=1), (0.5 / shots[1]) ** 2)  # Counts resolve half a shot.
    centres = sorted([estimate - bias, estimate - _BIAS_MARGIN * bias])
    low = _score_limit(centres[0], variance, shots[0], -1)
    high = _score_limit(centres[1], variance, shots[1], +1)
    return float(np.clip(low, 0, estimate)), float(np.clip(high, estimate, 1))


def norm_interval(
    estimate: np.ndarray, replicas: np.ndarray, norm: Callable[[np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """Return an interval for the norm of a noisy array, which reaches 0 when noise explains it.

    A trial value t is kept if the observed norm lies in the central 95 % of ‖t·u + ε‖, where u is
    the estimate scaled to norm 1 and ε runs over the errors of the replicas.
    """
    observed, errors = float(norm(estimate)), replicas - estimate
    reach = float(norm(errors).max())
    trials = np.linspace(max(0.0, observed - reach), observed + reach, 41)
    direction = estimate / max(observed, 1e-300)
    norms = [norm(trial * direction + errors) for trial in trials]
    quantiles = np.quantile(norms, [0.975, 0.025], axis=1, method="weibull")
    low, high = (np.interp(observed, np.maximum.accumulate(q), trials) for q in quantiles)
    return min(float(low), observed), max(float(high), observed)
