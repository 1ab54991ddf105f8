"""Whether simulated tomographies agree with the exact instrument, to within their shot noise.

A correct calculation fails the test of the counts once in a million runs, and the limits on the
fits leave a like margin, so a notebook can assert both for any seed and on any CPU.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtrc

import qnd_lib as qnd

from . import sweeps

CHANCE = 1e-6
"""The p-value below which counts are said to contradict the exact probabilities."""
STANDARD_ERRORS = {"fidelity": 6, "qndness": 8, "destructiveness": 10}
"""How far an estimate may stray. Positivity biases Q, and D, being a norm, is biased near zero."""

_SMALLEST_CELL = 20
_UNSEEN_EVENTS = 14  # −ln(CHANCE): an expected count that may give none, and no bootstrap spread
_WEAKEST_DETECTOR = 0.6


def chi_square(counts: np.ndarray, probabilities: np.ndarray) -> tuple[float, int]:
    """Return Pearson's χ² and its degrees of freedom, for one multinomial in each row.

    Rare cells are merged until each expects 20 counts, so that χ² follows its law far into
    the tail.
    """
    statistic, freedom = 0.0, 0
    for observed, chances in zip(counts, probabilities, strict=True):
        cells = sorted(zip(observed.sum() * chances, observed, strict=True))
        while len(cells) > 1 and cells[0][0] < _SMALLEST_CELL:
            (rarest, seen), (second, also_seen), *others = cells
            cells = sorted([(rarest + second, seen + also_seen), *others])
        statistic += sum((seen - expected) ** 2 / expected for expected, seen in cells)
        freedom += len(cells) - 1
    return statistic, freedom


def p_value(statistic: float, freedom: int) -> float:
    """Return the probability of a larger χ²; one, if there were too few shots for a test."""
    return float(chdtrc(freedom, statistic)) if freedom else 1.0


def counts_p_value(estimates: xr.Dataset, truth: xr.Dataset) -> float:
    """Return the p-value of the counts of a sweep, tested both point by point and together.

    It is the smallest of these p-values times their number (Bonferroni's correction).
    """
    protocol = qnd.Protocol.paper()
    counts = estimates["counts"].values.reshape(-1, np.prod(protocol.shape), 4)
    upsilons = truth["upsilon"].values.reshape(-1, 2, 2, 2, 2, 2)
    tests = [
        chi_square(array, protocol.probabilities(qnd.Instrument(upsilon)).reshape(-1, 4))
        for array, upsilon in zip(counts, upsilons, strict=True)
    ]
    tests.append((sum(test[0] for test in tests), sum(test[1] for test in tests)))
    return min(1.0, len(tests) * min(p_value(*test) for test in tests))


def within_errors(name: str, deviation: Any, std: Any, shots: int) -> Any:
    """Return whether shot noise explains how far an estimate of F, Q or D is from the truth."""
    return abs(deviation) <= STANDARD_ERRORS[name] * std + _UNSEEN_EVENTS / shots


@dataclass(frozen=True)
class Agreement:
    """The outcome of :func:`compare`; ``strays`` names the quantifiers that were too far off."""

    p_value: float
    strays: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.p_value > CHANCE and not self.strays


def compare(estimates: xr.Dataset) -> Agreement:
    """Test the counts and the fitted F, Q and D of a sweep against its exact instruments.

    The fit is not judged where F < 0.6: the second measurement then reveals too little for
    bootstrap errors to hold.
    """
    estimates = sweeps.fitted(estimates)
    truth = sweeps.exact(sweeps.readouts_of(estimates))
    informative = truth["fidelity"] >= _WEAKEST_DETECTOR
    strays = []
    for name in STANDARD_ERRORS:
        deviation, std = estimates[name] - truth[name], estimates[f"{name}_std"]
        if (informative & ~within_errors(name, deviation, std, estimates.attrs["shots"])).any():
            strays.append(name)
    return Agreement(counts_p_value(estimates, truth), tuple(strays))
