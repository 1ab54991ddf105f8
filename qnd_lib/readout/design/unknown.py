"""The efficiency or the photon number with which a device shows a measured overlap."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...errors import InputError
from ...instrument.instrument import Instrument
from ...tomography.fit import Fit
from ...tomography.intervals import Z
from ..exact import instrument_of
from ..grids import Floats
from .budget import SIGNIFICANT, measurements
from .device import Device

#: What may be unknown, and the greatest value that is tried.
UNKNOWNS = {"efficiency": 1.0, "photons": 150.0}
_MOST_STEPS = 8


class Fitted(NamedTuple):
    """The value of an unknown that gives what was ``matched``, and its 95 % interval.

    That is the ``"misassignment"``; the ``"separation"`` of the two signals, if the data have
    another threshold; or the ``"infidelity"``, if the data do not determine Q.
    ``status`` is ``"fitted"``; ``"at_least"`` if the data show no overlap, so that the value is a
    lower limit; or ``"unreachable"`` if no value gives it, and this one came nearest.
    """

    name: str
    value: float
    interval: tuple[float, float] | None
    status: str
    matched: str


class _Overlap(NamedTuple):
    """A share of wrong outcomes: how it is found, and its value, or a limit if ``bounded``."""

    name: str
    of: Callable[[Instrument], float]
    value: float
    std: float
    bounded: bool


def changed(device: Device, **changes: float) -> Device:
    """Return another device, without the warnings that this one has given."""
    with warnings.catch_warnings(action="ignore"):
        return device.replace(**changes)


def _wrong(instrument: Instrument) -> Floats:
    """Return the wrong share of the shots that keep their state, for g and for e."""
    kept = np.einsum("nkkkk->nk", instrument.upsilon[:, :2, :2]).real
    return 1 - kept.diagonal() / kept.sum(axis=0).clip(1e-9)


def _distance(share: float | Floats) -> Floats:
    """Return the z at which a Gaussian's tail holds this share."""
    return -ndtri(np.clip(share, 1e-7, 1 - 1e-7))


def _centred(wrong: Floats) -> float:
    """Return the wrong share that two Gaussians would have with the threshold midway."""
    return float(ndtr(-_distance(wrong).mean()))


def _solve(device: Device, name: str, overlap: _Overlap) -> Fitted:
    """Two Gaussians overlap by Φ(−z), and z² grows about as the unknown does."""
    target, std = overlap.value, overlap.std

    def log_z2(share: float) -> float:
        return 2 * math.log(_distance(min(share, 0.4999)))

    most, value, power = UNKNOWNS[name], getattr(device, name) or 1.0, 1.0
    tried: dict[float, float] = {}
    for _ in range(_MOST_STEPS):
        try:
            found = overlap.of(instrument_of(changed(device, **{name: value}).readout))
        except InputError:  # So many photons are out of reach, but fewer may have come near.
            if not tried:
                raise
            break
        for last in list(tried)[-1:]:
            slope = (log_z2(found) - log_z2(tried[last])) / math.log(value / last)
            power = min(max(slope, 0.1), 1.5)
        tried[value] = found
        step = min(max((log_z2(target) - log_z2(found)) / power, -5), math.log(4))
        stalled = len(tried) > 1 and slope < 0.02 and step > 0
        value = min(value * math.exp(step), most)
        if abs(found - target) < std / 10 or stalled or value in tried:
            break
    value = min(tried, key=lambda each: abs(tried[each] - target))
    if abs(tried[value] - target) > (Z if value == most else 1) * std:
        return Fitted(name, value, None, "unreachable", overlap.name)
    if overlap.bounded:
        return Fitted(name, value, None, "at_least", overlap.name)
    low, high = (
        min(most, value * math.exp((log_z2(target + shift) - log_z2(tried[value])) / power))
        for shift in (Z * std, -Z * std)
    )
    return Fitted(name, value, (low, high), "fitted", overlap.name)


def fit_unknown(fit: Fit, device: Device, name: str) -> Fitted:
    """Solve for an unknown, starting from the device's value."""
    data = measurements(fit)
    matched = "misassignment" if "misassignment" in data else "infidelity"

    def share(each: Instrument) -> float:
        return 1 - each.fidelity if matched == "infidelity" else float(_wrong(each).mean())

    value, std = share(fit.instrument), data[matched][1]
    bounded = value <= Z * std
    fitted = _solve(device, name, _Overlap(matched, share, value + Z * std * bounded, std, bounded))
    if matched == "infidelity" or bounded:
        return fitted

    device, wrong = changed(device, **{name: fitted.value}), _wrong(fit.instrument).clip(0)
    due = _wrong(instrument_of(device.readout)).clip(1e-12)
    if abs(np.diff(wrong - due * wrong.sum() / due.sum())[0]) < SIGNIFICANT * 2 * std:
        return fitted
    stds = np.full(2, 2 * std)
    if fit.upsilon_std is not None:
        noise = fit.upsilon_std[1, 0, 0, 0, 0], fit.upsilon_std[0, 1, 1, 1, 1]
        stds = np.maximum(noise, std / 10)
    unseen = wrong <= Z * stds
    wrong = wrong + Z * stds * unseen
    value = _centred(wrong)
    std = math.hypot(*(_centred(wrong + shift) - value for shift in np.diag(stds)))
    overlap = _Overlap("separation", lambda x: _centred(_wrong(x)), value, std, unseen.any())
    return _solve(device, name, overlap)
