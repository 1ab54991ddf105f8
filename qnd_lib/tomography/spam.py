"""What the joint fit assumes about state preparation and gates: exact, or a model with errors.

Either kind maps a batch of parameter vectors to a :class:`Frame` in the coordinates of
:mod:`.convex`.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_integer, shown
from . import convex
from .counts import Counts
from .protocol import GATES, PREPARATIONS, Protocol

PULSE_SPREAD = np.radians(2.0)
"""The standard deviation assumed for each component of a pulse's error before seeing data."""

# Each incoherent error's starting value, strictly within its bounds, and the spread of its prior.
_INCOHERENT = {
    "initial_excitation": (0.005, np.inf),
    "excitation_memory": (0.0, np.inf),
    "initial_leakage": (0.002, np.inf),
    "leakage_memory": (0.0, np.inf),
    "pulse_depolarization": (0.001, 0.002),
    "calibration_decay": (0.005, 0.1),
}
# Log-likelihood lost for each unit of initial excitation or leakage. Of fits that the data
# cannot tell apart, rounding would pick any; this picks the one with the least preparation error.
_PENALTY = 5.0
_AXES = "xyz"
_MAX_CALIBRATION_GATES = 5000


class Frame(NamedTuple):
    """All that surrounds the instrument. The first axis is the batch."""

    states: np.ndarray
    """The input of each setting, [:, state, gate, d²]. What its trace lacks has leaked."""
    gates: np.ndarray
    """Transfer matrices, [:, gate, d², d²]."""
    circuits: np.ndarray
    """The state that each calibration circuit measures, [:, circuit, d²]."""


class ExactSpam:
    """The protocol's states and gates, taken as they are. It has no parameters."""

    names: tuple[str, ...] = ()
    start = stiffness = penalty = np.zeros(0)

    def __init__(self, protocol: Protocol) -> None:
        self.states = convex.coordinates(protocol.states)[:, None].repeat(protocol.shape[1], 1)
        self.gates = convex.to_transfer(protocol.channels)

    def named(self, parameters: np.ndarray) -> dict[str, float]:
        """Return the parameters by name: none."""
        return {}

    def frame(self, parameters: np.ndarray) -> Frame:
        """Return the same frame for each row of ``parameters``."""
        parts = (self.states, self.gates, self.states[:0, 0])
        return Frame(*(np.broadcast_to(part, (len(parameters), *part.shape)) for part in parts))


class FittedSpam:
    """One qubit that starts partly excited, and is driven by imperfect pulses.

    - A circuit starts in e with probability p + r·(w − ½), where w is the share of outcomes other
      than 0 that ended the circuit before it. p is ``initial_excitation``, and
      ``excitation_memory`` r is what an incomplete reset leaves behind.
    - Likewise, with ``initial_leakage`` ℓ and ``leakage_memory``, it starts in a higher level,
      which ignores the pulses and always gives the last outcome.
    - Each named pulse is followed by its own small rotation, the same whether it prepares a state,
      stands between the measurements or is part of a calibration circuit. ``id`` is no pulse.
    - Every pulse shrinks the Bloch vector by ``pulse_depolarization``.
    - A calibration circuit's only readout may be scheduled later than a first readout is, and e
      decays in the meantime with probability ``calibration_decay``.

    Some pulse errors mimic errors of the readout, so all have a weak Gaussian prior.
    """

    def __init__(self, counts: Counts) -> None:
        protocol = counts.protocol
        _check_standard(protocol)
        self.preparations = [PREPARATIONS[name] for name in protocol.state_names]
        self.gates = protocol.gate_names
        self.circuits = list(counts.calibration)
        gate_count = sum(map(len, self.circuits))
        check_integer("the number of calibration gates", gate_count, at_most=_MAX_CALIBRATION_GATES)
        used = set(self.gates).union(*self.preparations, *self.circuits)
        self.pulses = [name for name in GATES if name in used and name != "id"]
        self.ideal = convex.to_transfer(Protocol(["g"], ["id", *self.pulses]).channels[1:])
        self.names = (*_INCOHERENT, *(f"{p}_error_{a}" for p in self.pulses for a in _AXES))
        angles = [(0.0, PULSE_SPREAD)] * (3 * len(self.pulses))
        self.start, spreads = np.transpose([*_INCOHERENT.values(), *angles])
        self.stiffness = spreads**-2.0
        self.penalty = _PENALTY * np.isin(self.names, ("initial_excitation", "initial_leakage"))
        endings = counts.array.sum(axis=2).reshape(-1, counts.outcomes)
        self.history = _history(endings).reshape(protocol.shape)
        self.circuit_history = _history(calibration_table(counts))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return b and A of the bounds b + θ·A ≥ 0, which keep each probability in [0, ½]."""
        slopes = np.zeros((len(self.names), 8))
        slopes[0:2, 0:2] = slopes[2:4, 2:4] = np.array([[1, 1], [0.5, -0.5]])
        slopes[[4, 5], [4, 5]] = 1
        slopes[[0, 2, 4, 5], [6, 7, 7, 7]] = -1
        return np.r_[np.zeros(6), 0.5, 0.5], slopes

    def named(self, parameters: np.ndarray) -> dict[str, float]:
        """Return one fit's parameters by name, without the one that needs calibration circuits."""
        values = dict(zip(self.names, parameters.tolist(), strict=True))
        if not self.circuits:
            del values["calibration_decay"]
        return values

    def frame(self, parameters: np.ndarray) -> Frame:
        """Return the states and gates for each row of ``parameters``."""
        batch = len(parameters)
        incoherent, angles = np.split(parameters, [len(_INCOHERENT)], axis=1)
        excitation, memory, leakage, leakage_memory, shrinkage, decay = incoherent.T[
            ..., None, None
        ]
        turned = _rotations(angles.reshape(batch, -1, 3)) @ self.ideal
        turned[:, :, 1:] *= 1 - shrinkage[..., None]
        identity = np.broadcast_to(np.eye(4), (batch, 4, 4))
        pulses = dict(zip(self.pulses, turned.swapaxes(0, 1), strict=True)) | {"id": identity}
        axes: dict[tuple[str, ...], np.ndarray] = {(): identity[:, :, 1:2]}

        def image_of_g(word: tuple[str, ...]) -> np.ndarray:
            for length in range(1, len(word) + 1):
                if word[:length] not in axes:
                    axes[word[:length]] = pulses[word[length - 1]] @ axes[word[: length - 1]]
            return axes[word][:, :, 0]

        def prepared(words: list[tuple[str, ...]], history: np.ndarray) -> np.ndarray:
            directions = np.reshape([image_of_g(word) for word in words], (-1, batch, 1, 4))
            length = 1 - 2 * (excitation + memory * history)
            weight = (1 - leakage - leakage_memory * history) / np.sqrt(2)
            return weight[..., None] * (
                np.eye(4)[0] + length[..., None] * directions.swapaxes(0, 1)
            )

        circuits = prepared(self.circuits, self.circuit_history[:, None])[:, :, 0]
        circuits[..., 1] += decay[:, 0] * (circuits[..., 0] - circuits[..., 1])
        circuits[..., 2:] *= 1 - decay / 2
        gates = np.stack([pulses[name] for name in self.gates], axis=1)
        return Frame(prepared(self.preparations, self.history), gates, circuits)


def calibration_table(counts: Counts) -> np.ndarray:
    """Return the counts of the calibration circuits as [circuit, outcome]."""
    return np.array(list(counts.calibration.values()), int).reshape(-1, counts.outcomes)


def _check_standard(protocol: Protocol) -> None:
    if protocol.dimension != 2:
        raise InputError(f"spam='fit' needs one qubit, got dimension {protocol.dimension}")
    unknown = [name for name in protocol.state_names if name not in PREPARATIONS]
    unknown += [name for name in protocol.gate_names if name not in GATES]
    if unknown:
        raise InputError(f"spam='fit' needs the standard states and gates, got {shown(unknown)}")
    if protocol != Protocol(protocol.state_names, protocol.gate_names):
        raise InputError("spam='fit' would discard the calibrated states or gates: use one of them")


def _history(endings: np.ndarray) -> np.ndarray:
    """Return w − ½ for circuits that run in a loop, from their last outcomes [circuit, outcome]."""
    shots = endings.sum(axis=1)
    history = np.zeros(len(endings))
    history[shots > 0] = np.roll(0.5 - endings[shots > 0, 0] / shots[shots > 0], 1)
    return history


def _rotations(vectors: np.ndarray) -> np.ndarray:
    """Return the transfer matrices of exp(−i v·σ/2), with σ = (X, Y, Z) in the order (g, e)."""
    from scipy.spatial.transform import Rotation

    bloch = Rotation.from_rotvec(vectors.reshape(-1, 3).copy()).as_matrix()
    axes = np.array([[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, -1, 0]])  # The basis is 1, Z, X, −Y.
    transfer = axes @ bloch @ axes.T + np.diag([1, 0, 0, 0])
    return transfer.reshape(*vectors.shape[:-1], 4, 4)
