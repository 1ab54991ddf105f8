"""The exact distribution of the integrated signal J."""

import dataclasses

import numpy as np

from ..detectors import Detector, model_of
from ..grids import Floats
from ..system import Operators
from .discriminator import calibration
from .transform import map_transform, signal_range
from .trial import converge


@dataclasses.dataclass(frozen=True, repr=False)
class SignalLaw:
    """The exact ``density[input, J]`` and ``cumulative[input, J]`` on the grid ``signal``.

    Where photons are counted, ``signal`` is 0, 1, 2, … and ``density`` is the chance of each.
    """

    readout: Detector
    signal: Floats
    density: Floats
    cumulative: Floats
    thresholds: tuple[float, ...]

    def __repr__(self) -> str:
        return f"Law of J for {self.readout}, from {self.signal[0]:.3g} to {self.signal[-1]:.3g}"


def _traces(parts: Operators) -> Floats:
    return np.einsum("niikk->kn", parts).real


def signal_law(readout: Detector) -> SignalLaw:
    """Return the exact distribution of the integrated signal J for each input level.

    It is the Fourier transform of ⟨exp(ikJ)⟩. ``density`` and ``cumulative`` are [input, J], on the
    values ``signal[J]``; the inputs are g and e, or those of an :class:`OpenSystem`.
    """
    model = model_of(readout)
    trial = converge(model)
    trial.warn_if_cut()
    discriminator = calibration(model)[0]
    low, high = signal_range(model, trial, discriminator)
    transform = map_transform(model, trial, discriminator, (low, high))
    if transform.counting:
        signal = np.arange(0.0, high)
        signal = signal[: 1 + np.sum(_traces(transform.above(signal)).max(axis=0) > 1e-7)]
    else:
        coarse = np.linspace(low, high, 401)
        above = _traces(transform.above(coarse))
        inside = np.flatnonzero((above.max(axis=0) > 2e-5) & (above.min(axis=0) < 1 - 2e-5))
        signal = np.linspace(coarse[inside[0]], coarse[inside[-1]], 401)
    return SignalLaw(
        readout,
        signal,
        _traces(transform.density(signal)).clip(0),
        np.maximum.accumulate((1 - _traces(transform.above(signal))).clip(0, 1), axis=1),
        discriminator.thresholds,
    )
