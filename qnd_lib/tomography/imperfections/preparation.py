"""A qubit that starts partly excited or leaked, and is driven by imperfect pulses."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError, check_integer, shown
from .. import convex
from ..circuits import GATES, PREPARATIONS, Circuit
from ..counts import Counts
from ..protocol import Protocol, is_standard
from ..sequences import Frame, Schedule
from .base import Forms, Imperfection, Parameter, Request, scalars

PULSE_SPREAD = np.radians(2.0)
"""The standard deviation assumed for each component of a pulse's error before seeing data."""

# Of fits that the data cannot tell apart, rounding would pick any; the penalty picks the one with
# the least preparation error.
_INCOHERENT = [
    Parameter("initial_excitation", 0.005, penalty=5.0),
    Parameter("excitation_memory"),
    Parameter("initial_leakage", 0.002, penalty=5.0),
    Parameter("leakage_memory"),
    Parameter("pulse_depolarization", 0.001, 0.002),
    Parameter("calibration_decay", 0.005, 0.1),
]
_MAX_CALIBRATION_GATES = 5000

Loops = Sequence[Sequence[Circuit | None]]


class Preparation(Imperfection):
    """The errors of the circuits that ``qnd protocol`` writes.

    - A circuit starts in e with probability p + r·(w − ½), where w is the share of outcomes other
      than 0 that ended the circuit before it. p is ``initial_excitation``, and
      ``excitation_memory`` r is what an incomplete reset leaves behind.
    - Likewise, with ``initial_leakage`` ℓ and ``leakage_memory``, it starts in a higher level.
    - Each named pulse is followed by its own small rotation, the same whether it prepares a state,
      stands between the measurements or is part of a calibration circuit. ``id`` is no pulse.
    - Every pulse shrinks the Bloch vector by ``pulse_depolarization``.
    - A calibration circuit's only readout may be scheduled later than a first readout is, and e
      decays in the meantime with probability ``calibration_decay``.

    Some pulse errors mimic errors of the readout, so all have a weak Gaussian prior. Without
    ``loops``, the orders in which circuits repeated, only the initial excitation is fitted.
    """

    affine = False

    def __init__(self, request: Request, loops: Loops = (), late: bool = True) -> None:
        counts = request.counts
        self.name = "preparation" if loops else "initial_excitation"
        self.calibrates = bool(loops)
        circuits = Schedule(counts, self.calibrates).circuits
        self.words = [PREPARATIONS[state] if state else gates for state, gates in circuits]
        self.late = np.array([late and circuit.state is None for circuit in circuits])
        gate_count = sum(map(len, counts.calibration)) * self.calibrates
        check_integer("the number of calibration gates", gate_count, at_most=_MAX_CALIBRATION_GATES)
        self.gates = counts.protocol.gate_names
        used = set(self.gates).union(*self.words)
        self.pulses = [name for name in GATES if name in used and name != "id"]
        self.ideal = convex.to_transfer(Protocol(["g"], ["id", *self.pulses]).channels[1:])
        self.history = _history(counts, circuits, loops)
        self.parameters = _INCOHERENT[: None if loops else 1]
        self.assumption = "exact pulses"
        if not loops:
            return
        self.leaked_outcome = counts.outcomes - 1
        assumed = ["an x that fails under 0.2 % of the time"] * ("x" in self.pulses)
        if not request.survey.classical:
            errors = (f"{pulse}_error_{axis}" for pulse in self.pulses for axis in "xyz")
            self.parameters += [Parameter(name, spread=PULSE_SPREAD) for name in errors]
            assumed = [f"pulses right to about {np.degrees(PULSE_SPREAD):.0f}°"]
        assumed = [] if counts.calibration else assumed
        self.assumption = "; ".join(assumed + ["the same start for every circuit"] * (not loops[0]))

    @classmethod
    def variants(cls, request: Request) -> Forms:
        counts, protocol = request.counts, request.counts.protocol
        if request.spam:
            _check_standard(protocol)
        elif not is_standard(protocol) or not (request.auto or counts.dropped is not None):
            return []
        if not request.spam and not (request.auto and request.survey.gated):
            return [cls(request)]
        circuits = Schedule(counts, calibration=True).circuits
        runs = [circuit for circuit in circuits if circuit.state is not None]
        words = [circuit for circuit in circuits if circuit.state is None]
        # The calibration circuits ran as a job of their own, or at the end of the others' loop.
        orders: list[Loops] = [[runs, words], [runs + words]] if words else [[runs]]
        orders = orders if counts.order is None else [[counts.order]]
        # Among four circuits a memory can mimic any leakage, so it needs evidence of its own.
        if request.survey.classical and not counts.strings:
            orders.insert(0, [[]])
        # So does a late calibration readout, where the gates can give such evidence.
        testable = request.auto and words and request.survey.leaked_outcome is not None
        delays = (False, True) if testable else (True,)
        return [cls(request, loops, late) for late in delays for loops in orders]

    def _padded(self, values: np.ndarray) -> np.ndarray:
        """Return all parameters, with 0 for those that are not fitted."""
        missing = len(_INCOHERENT) + 3 * len(self.pulses) - values.shape[1]
        return np.hstack([values, np.zeros((len(values), missing))])

    def limits(self, frame: Frame, values: np.ndarray) -> list[np.ndarray]:
        excitation, memory, leakage, leakage_memory, shrinkage, decay = self._padded(values).T[:6]
        positive = [excitation + memory / 2, excitation - memory / 2, 0.5 - excitation]
        if values.shape[1] > 1:
            positive += [leakage + leakage_memory / 2, leakage - leakage_memory / 2]
            positive += [shrinkage, decay, 0.5 - leakage - shrinkage - decay]
        return [scalars(*positive)]

    def named(self, values: np.ndarray) -> dict[str, float]:
        named = super().named(values)
        idle = ["calibration_decay"] * (not self.late.any())
        idle += ["excitation_memory", "leakage_memory"] * (not self.history.any())
        return {name: value for name, value in named.items() if name not in idle}

    def apply(self, frame: Frame, values: np.ndarray) -> Frame:
        batch = len(values)
        incoherent, angles = np.split(self._padded(values), [len(_INCOHERENT)], axis=1)
        excitation, memory, leakage, leakage_memory, shrinkage, decay = incoherent.T[..., None]
        turned = _rotations(angles.reshape(batch, len(self.pulses), 3)) @ self.ideal
        turned[:, :, 1:] *= 1 - shrinkage[..., None, None]
        identity = np.broadcast_to(np.eye(4), (batch, 4, 4))
        pulses = dict(zip(self.pulses, turned.swapaxes(0, 1), strict=True)) | {"id": identity}
        axes: dict[tuple[str, ...], np.ndarray] = {(): identity[:, :, 1:2]}

        def image_of_g(word: tuple[str, ...]) -> np.ndarray:
            for length in range(1, len(word) + 1):
                if word[:length] not in axes:
                    axes[word[:length]] = pulses[word[length - 1]] @ axes[word[: length - 1]]
            return axes[word][:, :, 0]

        starts = np.empty((batch, len(self.words), 5))
        starts[..., 4] = leakage + leakage_memory * self.history
        starts[..., 0] = (1 - starts[..., 4]) / np.sqrt(2)
        length = starts[..., 0] * (1 - 2 * (excitation + memory * self.history))
        directions = np.stack([image_of_g(word) for word in self.words], axis=1)
        starts[..., 1:4] = length[..., None] * directions[..., 1:]
        decay = decay * self.late
        starts[..., 1] += decay * (starts[..., 0] - starts[..., 1])
        starts[..., 2:4] *= 1 - decay[..., None] / 2
        gates = np.zeros((batch, len(self.gates), 5, 5))
        gates[..., :4, :4] = np.stack([pulses[name] for name in self.gates], axis=1)
        gates[..., 4, 4] = 1
        return frame._replace(starts=starts, gates=gates)


def _check_standard(protocol: Protocol) -> None:
    if protocol.dimension != 2:
        raise InputError(f"spam='fit' needs one qubit, got dimension {protocol.dimension}")
    unknown = [name for name in protocol.state_names if name not in PREPARATIONS]
    unknown += [name for name in protocol.gate_names if name not in GATES]
    if unknown:
        raise InputError(f"spam='fit' needs the standard states and gates, got {shown(unknown)}")
    if not is_standard(protocol):
        raise InputError("spam='fit' would discard the calibrated states or gates: use one of them")


def _history(counts: Counts, circuits: list[Circuit], loops: Loops) -> np.ndarray:
    """Return w − ½ for each circuit: 0 where the circuit before it is not among the data."""
    zeros = counts.array[..., 0].sum(axis=2).ravel().tolist()
    shots = counts.shots.ravel().tolist()
    endings: dict[Circuit | None, tuple[int, int]] = dict(
        zip(circuits, zip(zeros, shots, strict=True), strict=False)
    )
    for word, seen in counts.calibration.items():
        endings[Circuit(None, word)] = (seen[0], seen.sum())
    for circuit, (outcomes, times) in counts.strings.items():
        endings[circuit] = (times[outcomes[:, -1] == 0].sum(), times.sum())
    left = {circuit: 0.5 - zero / total for circuit, (zero, total) in endings.items() if total}
    found: dict[Circuit | None, list[float]] = {}
    for loop in loops:
        run = [circuit for circuit in loop if circuit in left or circuit not in endings]
        for previous, current in zip(run[-1:] + run[:-1], run, strict=True):
            found.setdefault(current, []).append(left.get(previous, 0.0))
    return np.array([np.mean(found.get(circuit, 0.0)) for circuit in circuits])


def _rotations(vectors: np.ndarray) -> np.ndarray:
    """Return the transfer matrices of exp(−i v·σ/2), with σ = (X, Y, Z) in the order (g, e)."""
    from scipy.spatial.transform import Rotation

    bloch = Rotation.from_rotvec(vectors.reshape(-1, 3).copy()).as_matrix()
    axes = np.array([[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, -1, 0]])  # The basis is 1, Z, X, −Y.
    transfer = axes @ bloch @ axes.T + np.diag([1, 0, 0, 0])
    return transfer.reshape(*vectors.shape[:-1], 4, 4)
