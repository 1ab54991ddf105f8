"""A detector's exact instrument, and the probabilities that it gives a protocol."""

import functools

import numpy as np

from ...errors import InputError
from ...instrument.instrument import Instrument
from ...instrument.repair import made_physical
from ...tomography.protocol import Protocol
from ..detectors import Detector, model_of
from ..grids import Floats
from ..seam import EXACT_TOLERANCE, Model, Trial
from ..system import Operators
from .discriminator import calibration
from .response import warn_if_not_cleared
from .transform import povm_transform, signal_range
from .trial import converge

#: A violation of positivity above this is a fault of the engine, not rounding (about 1e-7).
_LARGEST_REPAIR = 2e-5


class ExactInstrument(Instrument):
    """The instrument of ``readout``, with the cutoffs ``fock`` and ``levels`` that were used.

    For an :class:`OpenSystem`, ``fock`` counts the states of all that is traced out.
    """

    def __init__(self, upsilon: Operators, readout: Detector, fock: int) -> None:
        detection = model_of(readout).detection
        super().__init__(upsilon, detection.observable, dims=detection.dims)
        vars(self).update(readout=readout, fock=fock, levels=upsilon.shape[1])

    readout: Detector
    fock: int
    levels: int

    def __repr__(self) -> str:
        cutoffs = f"fock={self.fock}, levels={self.levels}"
        return f"{super().__repr__()}, exact for {self.readout} with {cutoffs}"


def instrument_of(readout: Detector | Model) -> ExactInstrument:
    """Compute the instrument, with no warning about cutoffs."""
    model = model_of(readout)
    summed = calibration(model)[1]
    upsilon = made_physical(summed)
    if (repair := np.abs(upsilon - summed).max()) > _LARGEST_REPAIR:
        raise ArithmeticError(f"the exact engine missed positivity or trace by {repair:.1e}")
    missing = max(0, model.least_levels - upsilon.shape[1])
    upsilon = np.pad(upsilon, [(0, 0), (0, missing), (0, missing), (0, 0), (0, 0)])
    return ExactInstrument(upsilon, model.source, converge(model).system(EXACT_TOLERANCE).rest_size)


def exact_instrument(readout: Detector) -> ExactInstrument:
    """Return the instrument of a :class:`Readout` or an :class:`OpenSystem`, with no sampling.

    ``upsilon[n, i, j, k, l]`` is ⟨i|ρ|j⟩ at the end for the input |k⟩⟨l|, summed over the records
    with outcome n. Its elements are good to about 1e-6, and coherences with the emptiest leaked
    levels to about 1e-4; a circuit's are good to 1e-5 or, if strongly driven, a few 1e-4.
    Cutoffs left as None are converged, and the result's ``fock`` and
    ``levels`` say which were used; one that is set too low warns.

    Examples
    --------
    >>> from qnd_lib import Readout
    >>> truth = exact_instrument(Readout())
    >>> print(f"{truth.fidelity:.4f} {truth.qndness:.4f} {truth.destructiveness:.4f}")
    0.9847 0.9712 0.0257
    """
    model = model_of(readout)
    converge(model).warn_if_cut()
    warn_if_not_cleared(model)
    return instrument_of(model)


def second_trial(model: Model) -> Trial:
    """Converge a basis for the second measurement, whose input may have leaked in the first."""
    populations = np.einsum("niikk->ik", calibration(model)[1]).real.max(axis=1)
    populations[: model.detection.inputs] = 0
    if populations.max() < EXACT_TOLERANCE:
        return converge(model)
    return converge(model, start=populations.clip(0))


@functools.lru_cache(maxsize=16)
def _povm_on_all_levels(model: Model) -> Operators:
    discriminator, trial = calibration(model)[0], second_trial(model)
    thresholds = np.clip(discriminator.thresholds, *signal_range(model, trial, discriminator))
    transform = povm_transform(model, trial, discriminator, thresholds)
    return transform.between(thresholds)[np.argsort(discriminator.labels)]


def check_protocol(model: Model, protocol: Protocol | None) -> Protocol:
    """Return the protocol if it fits the detector's input; for None, the paper's on each factor."""
    dims = model.detection.dims or (model.detection.inputs,)
    if protocol is None:
        parts = [Protocol.qudit(levels) for levels in dims]
        return Protocol.product(*parts) if len(parts) > 1 else parts[0]
    if not isinstance(protocol, Protocol) or protocol.states.shape[1] != np.prod(dims):
        system = "one qubit" if dims == (2,) else f"{np.prod(dims)} levels"
        raise InputError(f"protocol must be a Protocol on {system}, got {protocol!r:.60}")
    return protocol


def last_povm(model: Model, protocol: Protocol) -> Operators:
    """Return the POVM of a circuit's last readout, on all levels that an earlier one may leave."""
    instrument = instrument_of(model)
    if (protocol.herald or protocol.patterns) and instrument.leakage > EXACT_TOLERANCE:
        raise InputError(
            "the exact engine does not follow leaked levels through a third readout; "
            "use engine='trajectories' for heralds and strings"
        )
    closed = calibration(model)[1].shape[1] == instrument.dimension
    povm = instrument.povm if closed else _povm_on_all_levels(model)
    levels, known = instrument.levels, min(instrument.levels, povm.shape[1])
    if levels == instrument.dimension:
        return povm
    second = np.zeros((len(povm), levels, levels), dtype=complex)
    second[:, :known, :known] = povm[:, :known, :known]
    # Levels outside the basis of a node hold under 1e-4 of the state; share out what they lack.
    return second + (np.eye(levels) - second.sum(axis=0)) / len(second)


def protocol_probabilities(readout: Detector, protocol: Protocol) -> Floats:
    """Return p[state, gate, first, second]. Leaked levels skip the gate, and are read again."""
    model = model_of(readout)
    return protocol.probabilities(instrument_of(model), last_povm(model, protocol))
