"""The exact engine: a readout's instrument, the law of J and a protocol's probabilities."""

import dataclasses
import functools

import numpy as np

from ..errors import InputError
from ..instrument.instrument import Instrument
from ..instrument.repair import made_physical
from ..tomography.protocol import Protocol
from .cutoffs import EXACT_TOLERANCE, Trial, converge
from .discriminator import calibration, chances, reachable
from .parameters import Readout, check_readout
from .propagation import Operators
from .pulse import Floats
from .transform import largest_signal, map_transform, povm_transform

#: A violation of positivity above this is a fault of the engine, not rounding (about 1e-7).
_LARGEST_REPAIR = 2e-5


class ExactInstrument(Instrument):
    """The instrument of ``readout``, with the cutoffs ``fock`` and ``levels`` that were used."""

    def __init__(self, upsilon: Operators, readout: Readout, fock: int) -> None:
        super().__init__(upsilon)
        vars(self).update(readout=readout, fock=fock, levels=upsilon.shape[1])

    readout: Readout
    fock: int
    levels: int

    def __repr__(self) -> str:
        cutoffs = f"fock={self.fock}, levels={self.levels}"
        return f"{super().__repr__()}, exact for {self.readout} with {cutoffs}"


def instrument_of(readout: Readout) -> ExactInstrument:
    """Compute the instrument, with no warning about cutoffs."""
    summed = calibration(readout)[1]
    upsilon = made_physical(summed)
    if (repair := np.abs(upsilon - summed).max()) > _LARGEST_REPAIR:
        raise ArithmeticError(f"the exact engine missed positivity or trace by {repair:.1e}")
    # Levels asked for by hand that lie too far off to be reached stay empty.
    missing = (readout.levels or upsilon.shape[1]) - upsilon.shape[1]
    upsilon = np.pad(upsilon, [(0, 0), (0, missing), (0, missing), (0, 0), (0, 0)])
    return ExactInstrument(upsilon, readout, max(converge(readout).shape()))


def exact_instrument(readout: Readout) -> ExactInstrument:
    """Return the instrument of a readout, with no sampling noise.

    Elements of Υ are good to about 1e-6, and a transmon's coherences with its emptiest levels to
    about 1e-4. Cutoffs left as None are converged, and the result's ``fock`` and ``levels`` say
    which were used; one that is set too low warns.

    Examples
    --------
    >>> truth = exact_instrument(Readout())
    >>> print(f"{truth.fidelity:.4f} {truth.qndness:.4f} {truth.destructiveness:.4f}")
    0.9847 0.9712 0.0257
    """
    converge(check_readout(readout)).warn_if_cut()
    return instrument_of(readout)


@dataclasses.dataclass(frozen=True, repr=False)
class SignalLaw:
    """The exact ``density[input, J]`` and ``cumulative[input, J]`` on the grid ``signal``."""

    readout: Readout
    signal: Floats
    density: Floats
    cumulative: Floats
    thresholds: tuple[float, ...]

    def __repr__(self) -> str:
        return f"Law of J for {self.readout}, from {self.signal[0]:.3g} to {self.signal[-1]:.3g}"


def signal_law(readout: Readout) -> SignalLaw:
    """Return the exact distribution of the integrated signal J for the inputs g and e."""
    trial = converge(check_readout(readout))
    trial.warn_if_cut()
    discriminator = calibration(readout)[0]
    bound = largest_signal(readout, discriminator)
    transform = map_transform(readout, trial, discriminator, bound)
    coarse = np.linspace(-bound, bound, 401)
    above = chances(transform.above(coarse))
    inside = np.flatnonzero((above.max(axis=1) > 2e-5) & (above.min(axis=1) < 1 - 2e-5))
    signal = np.linspace(coarse[inside[0]], coarse[inside[-1]], 401)
    return SignalLaw(
        readout,
        signal,
        chances(transform.density(signal)).T.clip(0),
        np.maximum.accumulate((1 - chances(transform.above(signal)).T).clip(0, 1), axis=1),
        discriminator.thresholds,
    )


def second_trial(readout: Readout) -> Trial:
    """Converge a basis for the second measurement, whose input may have leaked in the first."""
    populations = np.einsum("niikk->ik", calibration(readout)[1]).real.max(axis=1)
    if populations[2:].max(initial=0) < EXACT_TOLERANCE:
        return converge(readout)
    populations[:2] = 0
    return converge(readout, start=populations.clip(0))


@functools.lru_cache(maxsize=16)
def _povm_on_all_levels(readout: Readout) -> Operators:
    discriminator = calibration(readout)[0]
    thresholds = reachable(readout, discriminator, discriminator.thresholds)
    transform = povm_transform(
        readout, second_trial(readout), discriminator, np.abs(thresholds).max()
    )
    return transform.between(thresholds)[np.argsort(discriminator.labels)]


def check_protocol(protocol: Protocol | None) -> Protocol:
    """Return the protocol, the paper's for None, if it acts on one qubit."""
    if protocol is None:
        return Protocol.paper()
    if not isinstance(protocol, Protocol) or protocol.states.shape[1] != 2:
        raise InputError(f"protocol must be a Protocol on one qubit, got {protocol!r:.60}")
    return protocol


def last_povm(readout: Readout, protocol: Protocol) -> Operators:
    """Return the POVM of a circuit's last readout, on all levels that an earlier one may leave."""
    instrument = instrument_of(readout)
    if (protocol.herald or protocol.patterns) and instrument.leakage > EXACT_TOLERANCE:
        raise InputError(
            "the exact engine does not follow leaked levels through a third readout; "
            "use engine='trajectories' for heralds and strings"
        )
    povm = (
        instrument.povm if calibration(readout)[1].shape[1] == 2 else _povm_on_all_levels(readout)
    )
    levels, known = instrument.levels, min(instrument.levels, povm.shape[1])
    if levels == 2:
        return povm
    second = np.zeros((len(povm), levels, levels), dtype=complex)
    second[:, :known, :known] = povm[:, :known, :known]
    # Levels outside the basis of a node hold under 1e-4 of the state; share out what they lack.
    return second + (np.eye(levels) - second.sum(axis=0)) / len(second)


def protocol_probabilities(readout: Readout, protocol: Protocol) -> Floats:
    """Return p[state, gate, first, second]. Leaked levels skip the gate, and are read again."""
    return protocol.probabilities(instrument_of(readout), last_povm(readout, protocol))
