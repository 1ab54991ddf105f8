"""Whether the settings that were run determine the instrument."""

import numpy as np

from ..errors import InputError, shown
from . import convex
from .counts import Counts

_NULL = 1e-10


def _state_spectrum(counts: Counts) -> np.ndarray:
    states = convex.coordinates(counts.protocol.states)
    return np.linalg.eigvalsh(states.T * (counts.shots > 0).sum(axis=1) @ states)


def _design_spectrum(counts: Counts, povm: np.ndarray) -> np.ndarray:
    """Return the squared singular values of the map from one Eₙ to its probabilities."""
    states = convex.coordinates(counts.protocol.states)
    effects = convex.coordinates(povm) @ convex.to_transfer(counts.protocol.channels)
    by_gate = np.einsum("sg,sb,sd->gbd", counts.shots > 0, states, states)
    gram = np.tensordot(effects.mT @ effects, by_gate, (0, 0)).transpose(0, 2, 1, 3)
    return np.linalg.eigvalsh(gram.reshape(states.shape[1] ** 2, -1))


def _refuse(counts: Counts, reason: str) -> InputError:
    if missing := int((counts.shots == 0).sum()):
        reason += f" ({missing} of the {counts.shots.size} settings have no shots)"
    return InputError(f"the protocol is not informationally complete: {reason}")


def check_states(counts: Counts) -> None:
    """Refuse counts whose input states do not span all density matrices."""
    spectrum = _state_spectrum(counts)
    if (rank := int((spectrum > _NULL).sum())) < len(spectrum):
        names = np.array(counts.protocol.state_names)[counts.shots.any(axis=1)].tolist()
        raise _refuse(
            counts,
            f"the states {shown(names)} span {rank} of the {len(spectrum)} dimensions of a "
            "density matrix; add superpositions with real and imaginary phases",
        )


def check_gates(counts: Counts, povm: np.ndarray, projectors: np.ndarray) -> bool:
    """Return whether the second measurement, with this POVM, resolves every post-measurement state.

    Shot noise makes almost any estimated POVM complete on paper, so the weakest direction must
    stand clear of that noise. If it does not, and an ideal detector with these ``projectors``
    would do no better, the gates are at fault and the counts are refused.
    """
    weakest = _design_spectrum(counts, povm)[0] / _state_spectrum(counts)[0]
    noise = counts.protocol.dimension**2 / counts.array.sum(dtype=float)
    if weakest > max(3**2 * noise, _NULL):
        return True
    spectrum = _design_spectrum(counts, projectors)
    if (rank := int((spectrum > _NULL).sum())) < len(spectrum):
        names = np.array(counts.protocol.gate_names)[counts.shots.any(axis=0)].tolist()
        raise _refuse(
            counts,
            f"with the gates {shown(names)} the second measurement fixes {rank} of the "
            f"{len(spectrum)} parameters of each process; each state needs gates that turn every "
            "axis onto the measured one, such as id, y90 and x90",
        )
    return False
