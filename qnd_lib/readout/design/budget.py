"""An error budget as measured and as predicted."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...instrument.instrument import Instrument
from ...tomography.fit import Fit
from ...tomography.intervals import Z

CAUSES = ("misassignment", "decay", "excitation", "leakage")
#: Standard deviations from which theory and experiment differ.
SIGNIFICANT = 3.0


class Row(NamedTuple):
    """One error: as measured, its standard deviation, and the least and greatest prediction."""

    measured: float | None
    std: float | None
    predicted: float
    predicted_range: tuple[float, float]

    @property
    def unexplained(self) -> float | None:
        """How far the measurement lies outside the prediction; 0 within three deviations."""
        if self.measured is None or self.std is None:
            return None
        excess = self.measured - float(np.clip(self.measured, *self.predicted_range))
        return excess if abs(excess) > SIGNIFICANT * self.std else 0.0


def errors_of(instrument: Instrument) -> dict[str, float]:
    """Return each cause, and then 1 − F, 1 − Q and D."""
    budget = instrument.error_budget()
    return {name: budget[name] for name in CAUSES} | {
        "infidelity": 1 - instrument.fidelity,
        "non_qndness": 1 - instrument.qndness,
        "destructiveness": instrument.destructiveness,
    }


def measurements(fit: Fit) -> dict[str, tuple[float, float]]:
    """Return the value and the standard deviation of each error that the data determine.

    A cause's deviation is that of its elements of Υ, with the range that the fit leaves open. It
    is at least the counting noise of all shots; without a bootstrap, it is that of one circuit.
    """
    values, counts = errors_of(fit.instrument), fit.counts
    quantifiers = {"infidelity": "fidelity", "non_qndness": "qndness"}
    needs = dict.fromkeys(CAUSES[:3], "qndness") | quantifiers
    known = [name for name in values if needs.get(name, name) in fit.estimate]
    circuits = np.count_nonzero(counts.shots) + len(counts.strings)
    shots = counts.total_shots / (1 if fit.bootstrap else circuits)
    spread = {name: fit.std.get(quantifiers.get(name, name), 0.0) for name in known}
    if fit.upsilon_std is not None:
        moves = np.einsum("niikk->nik", fit.upsilon_std)
        wrong = [moves[n, k, k] for k in (0, 1) for n in range(len(moves)) if n != k]
        noise = (
            np.array([math.hypot(*each) for each in (wrong, moves[:, 0, 1], moves[:, 1, 0])]) / 2
        )
        q, leaked = (np.ptp(fit.gauge_range.get(key, (0, 0))) for key in ("qndness", "leakage"))
        open_range = float(max(q, leaked - q)) / (2 * Z)
        # A cause near 0 can only be fitted too high, by about its noise, at the others' expense.
        widened = (math.hypot(each, noise.min(), open_range) for each in noise)
        spread |= dict(zip(CAUSES, widened, strict=False))
    blur = 0 if fit.bootstrap else values["infidelity"]
    return {
        name: (value, max(spread[name], math.sqrt((value + blur + 1 / shots) / (2 * shots))))
        for name, value in values.items()
        if name in known
    }


def overlap_name(rows: Mapping[str, Row]) -> str:
    """Return the error in which these data show the overlap of the two signals."""
    return "infidelity" if rows["misassignment"].measured is None else "misassignment"
