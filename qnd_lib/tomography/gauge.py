"""The range of each result over all fits that the data allow: its profile-likelihood interval.

Shrinking every state's Bloch vector and stretching the POVM's changes no probability, and initial
leakage can be traded against the readout too. Along such a gauge only positivity sets a limit, and
a bootstrap sees none of its length. Each end of a range is found by rewarding or penalising the
result ever more strongly, until the likelihood gives way.
"""

from collections.abc import Callable, Iterator

import numpy as np

from . import convex
from .estimator import Estimator, Solution
from .uncertainty import Ranges

ALLOWED_DEVIANCE = 3.84
"""The data cannot reject, at 95 %, a fit whose deviance exceeds the best by less than this."""

# The first reward only crosses what is flat. It grows by the ratio, and the last step is bisected.
_FIRST_REWARD = 0.3
_REWARD_RATIO = 4.0
_BISECTIONS = 4
_SHARES = np.geomspace(1e-8, 1, 400)[:, None]
_TOLERANCE = 1e-3
_STEP = 1e-7

Measure = Callable[[np.ndarray], dict[str, np.ndarray]]


class _Profile:
    """Fits around the best one, as rows x of the joint model's parameters."""

    def __init__(self, estimator: Estimator, best: Solution, measure: Measure) -> None:
        assert estimator.model is not None
        self.estimator, self.model, self.measure = estimator, estimator.model, measure
        self.best = self.model.parameters(best.transfer, best.errors)
        self.limit = self.cost(self.best)[0] + ALLOWED_DEVIANCE

    def results(self, x: np.ndarray) -> dict[str, np.ndarray]:
        upsilon = convex.from_transfer(self.model.transfer(x))
        return self.measure(upsilon) | {"initial_excitation": x[:, self.model.instrument_size]}

    def cost(self, x: np.ndarray) -> np.ndarray:
        """Return the deviance, with the share of the priors."""
        transfer, errors = self.model.transfer(x), x[:, self.model.instrument_size :]
        deviance = self.estimator.deviance(self.estimator.cells, transfer, errors)
        return deviance + x**2 @ self.model.stiffness

    def rewarded(self, x: np.ndarray, name: str, reward: float) -> np.ndarray:
        """Return the best fit near x when each unit of one result earns this log-likelihood."""
        steps = _STEP * np.eye(x.size)
        slope = (self.results(x + steps)[name] - self.results(x - steps)[name]) / (2 * _STEP)
        return self.model.maximise(self.estimator.cells[None], x, _TOLERANCE, reward * slope)[0]

    def towards(self, name: str, sign: int) -> Iterator[np.ndarray]:
        """Yield allowed fits, out to the least or the greatest value of one result."""
        inner, reward = self.best, sign * _FIRST_REWARD
        while self.cost(outer := self.rewarded(inner, name, reward))[0] <= self.limit:
            yield (inner := outer)
            if abs(reward) > self.estimator.cells.sum():
                return  # This reward outweighs every count, so a bound has been reached.
            reward *= _REWARD_RATIO
        for ratio in _REWARD_RATIO ** (0.5 ** np.arange(1, _BISECTIONS + 1)):
            if self.cost(trial := self.rewarded(inner, name, reward / ratio))[0] <= self.limit:
                yield (inner := trial)
            else:
                outer, reward = trial, reward / ratio
        # Where no error was seen the cost rises linearly, and the fit jumps at a certain reward.
        between = inner + _SHARES * (outer - inner)
        yield between[self.cost(between) <= self.limit]


def allowed_ranges(estimator: Estimator, best: Solution, measure: Measure) -> Ranges:
    """Return the range of ``initial_excitation`` and of all that ``measure`` makes of a Υ."""
    profile = _Profile(estimator, best, measure)
    names = profile.results(profile.best)
    fits = [x for name in names for sign in (-1, 1) for x in profile.towards(name, sign)]
    found = profile.results(np.concatenate([profile.best, *fits]))
    return {name: (float(values.min()), float(values.max())) for name, values in found.items()}
