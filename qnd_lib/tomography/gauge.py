"""The range of each result over all fits that the data allow: its profile-likelihood interval.

Shrinking every state's Bloch vector and stretching the POVM's changes no probability, and initial
leakage can be traded against the readout too. Along such a gauge only positivity sets a limit, and
a bootstrap sees none of its length. Each end of a range is found by rewarding or penalising the
result just so strongly that the likelihood gives way by the allowed amount.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import joint
from .estimator import Joint, Solution

ALLOWED_DEVIANCE = 3.84
"""The data cannot reject, at 95 %, a fit whose deviance exceeds the best by less than this."""

_FIRST_REWARD = 0.3  # It only crosses what is flat.
_LARGEST_RATIO = 16.0
_MAX_TRIALS = 24
_CLOSE = 0.03
_BISECTIONS = 12
_TOLERANCE = 1e-3
_STEP = 1e-7

Measure = Callable[[np.ndarray], dict[str, np.ndarray]]
Ranges = dict[str, tuple[float, float]]


def _tilt(upsilon: np.ndarray) -> np.ndarray:
    """Return the off-diagonal element of E†(Z), for a batch of a qubit's instruments."""
    return (upsilon[:, :, 1, 1, 0, 1] - upsilon[:, :, 0, 0, 0, 1]).sum(axis=1)


def allowed_ranges(estimator: Joint, best: Solution, measure: Measure) -> Ranges:
    """Return the range of any ``initial_excitation`` and of all that ``measure`` makes of a Υ."""
    readouts = estimator.times[0] @ estimator.model.schedule.lengths[estimator.rows.circuit]
    model, least = estimator.model, estimator.misfit(best.x)[0]

    # D is a norm, and its own slope may never lead to the tilt of the axis that the data allow.
    phase = np.exp(-1j * np.angle(_tilt(model.upsilon(best.x))))

    def results(x: np.ndarray) -> dict[str, np.ndarray]:
        found = measure(upsilon := model.upsilon(x)) | {"tilt": (phase * _tilt(upsilon)).real}
        if "initial_excitation" in model.names:
            found["initial_excitation"] = x[:, model.names.index("initial_excitation")]
        return found

    def slope(x: np.ndarray, name: str) -> np.ndarray:
        steps = _STEP * np.eye(x.size)
        return (results(x + steps)[name] - results(x - steps)[name]) / (2 * _STEP)

    def used(x: np.ndarray) -> np.ndarray:
        """Return the share of the allowed deviance that each fit takes."""
        return (estimator.misfit(x) - least) / ALLOWED_DEVIANCE

    # One search for each end, all in one batch. Each brackets its reward and its fit.
    ends = [(name, sign) for name in results(best.x) for sign in (-1, 1)]
    ends.remove(("tilt", -1))
    if estimator.survey.classical:
        ends.remove(("tilt", 1))
    inner, outer = (best.x.repeat(len(ends), axis=0) for _ in range(2))
    reward, weak, strong = (np.full(len(ends), value) for value in (_FIRST_REWARD, 0.0, np.inf))
    active, reached, fits = np.arange(len(ends)), np.zeros(len(ends), bool), [best.x]

    def rewarded(some: np.ndarray, amounts: np.ndarray, **limit: Any) -> np.ndarray:
        pull = np.array([amounts[i] * ends[i][1] * slope(inner[i], ends[i][0]) for i in some])
        data = estimator.rows, estimator.times
        return joint.maximise(model, *data, inner[some], _TOLERANCE, pull, **limit)[0]

    for _ in range(_MAX_TRIALS):
        trial = rewarded(active, reward)
        share = used(trial)
        within = share <= 1 + _CLOSE
        fits.append(trial[within])
        inner[active[within]], weak[active[within]] = trial[within], reward[active[within]]
        outer[active[~within]], strong[active[~within]] = trial[~within], reward[active[~within]]
        reached[active] = np.abs(share - 1) <= _CLOSE
        # The deviance grows about as the square of the reward; where it does not, bisect.
        reward[active] /= np.sqrt(share.clip(_LARGEST_RATIO**-2, _LARGEST_RATIO**2))
        astray = (
            ((reward < 1.01 * weak) | (1.01 * reward > strong)) & (weak > 0) & (strong < np.inf)
        )
        reward[astray] = np.sqrt(weak[astray] * strong[astray])
        # A reward that outweighs every count has met a bound.
        going = ~reached & (strong > 1.05 * weak) & (weak < 4 * readouts)
        if not (active := np.flatnonzero(going)).size:
            break

    # Where no error was seen the cost rises linearly, and the fit jumps at a certain reward.
    # It may land far away, so its first step is followed too.
    if (jumped := np.flatnonzero(~reached & (strong < np.inf))).size:
        start = np.tile(inner[jumped], (2, 1))
        step = np.vstack([outer[jumped], rewarded(jumped, strong, rounds=1)]) - start
        low, high = np.full((len(start), 1), 1e-8), np.ones((len(start), 1))
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            allowed = used(start + middle * step)[:, None] <= 1
            low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
        fits.append(start + low * step)
    found = results(np.concatenate(fits))
    del found["tilt"]
    return {name: (float(values.min()), float(values.max())) for name, values in found.items()}
