"""An error budget as measured and as predicted, and the unknown that makes their overlaps equal."""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...instrument.instrument import Instrument
from ...tomography.fit import Fit
from ...tomography.intervals import Z
from ..exact import instrument_of
from .device import Device

#: What may be unknown, and the greatest value that is tried.
UNKNOWNS = {"efficiency": 1.0, "photons": 150.0}
CAUSES = ("misassignment", "decay", "excitation", "leakage")
#: Standard deviations from which theory and experiment differ.
_SIGNIFICANT = 3.0
_MOST_STEPS = 8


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
        return excess if abs(excess) > _SIGNIFICANT * self.std else 0.0


class Fitted(NamedTuple):
    """The value of an unknown that gives the measured overlap, and its 95 % interval.

    ``status`` is ``"fitted"``; ``"at_least"`` if the data show no overlap, so that the value is a
    lower limit; or ``"unreachable"`` if no value gives it, and this one came nearest.
    """

    name: str
    value: float
    interval: tuple[float, float] | None
    status: str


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


def _overlap(errors: Mapping[str, float], separate: bool) -> float:
    """Return the wrong share of the shots that keep their state; or, without Q, of all shots."""
    if not separate:
        return errors["infidelity"]
    kept = 1 - errors["non_qndness"] + errors["misassignment"]
    return errors["misassignment"] / max(kept, 1e-9)


def changed(device: Device, **changes: float) -> Device:
    """Return another device, without the warnings that this one has given."""
    with warnings.catch_warnings(action="ignore"):
        return device.replace(**changes)


def fit_unknown(device: Device, name: str, data: Mapping[str, tuple[float, float]]) -> Fitted:
    """Solve for an unknown. Two Gaussians overlap by Φ(−z), and z² grows about as it does."""
    separate = "misassignment" in data
    overlap = _overlap({key: value for key, (value, _) in data.items()}, separate)
    std = data["misassignment" if separate else "infidelity"][1]
    bounded = overlap <= Z * std
    target = overlap + Z * std * bounded

    def log_z2(share: float) -> float:
        return 2 * math.log(-ndtri(min(max(share, 1e-7), 0.4999)))

    most, value, power = UNKNOWNS[name], getattr(device, name) or 1.0, 1.0
    tried: dict[float, float] = {}
    for _ in range(_MOST_STEPS):
        try:
            instrument = instrument_of(changed(device, **{name: value}).readout)
        except InputError:  # So many photons are out of reach, but fewer may have come near.
            if not tried:
                raise
            break
        found = _overlap(errors_of(instrument), separate)
        for last in list(tried)[-1:]:
            slope = (log_z2(found) - log_z2(tried[last])) / math.log(value / last)
            power = min(max(slope, 0.1), 1.5)
        tried[value] = found
        step = min(max((log_z2(target) - log_z2(found)) / power, -5), math.log(4))
        stalled = len(tried) > 1 and slope < 0.02 and step > 0
        if (
            abs(found - target) < std / 10
            or stalled
            or (value := min(value * math.exp(step), most)) in tried
        ):
            break
    value = min(tried, key=lambda each: abs(tried[each] - target))
    if abs(tried[value] - target) > (Z if value == most else 1) * std:
        return Fitted(name, value, None, "unreachable")
    if bounded:
        return Fitted(name, value, None, "at_least")
    low, high = (
        min(most, value * math.exp((log_z2(overlap + shift) - log_z2(tried[value])) / power))
        for shift in (Z * std, -Z * std)
    )
    return Fitted(name, value, (low, high), "fitted")
