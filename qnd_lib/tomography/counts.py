"""The data of a tomography: how often each pair of outcomes followed each setting."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, shown
from ..instrument.arrays import frozen
from ..instrument.instrument import Instrument, check_instrument
from ..parallel import root_seed, task_generator
from .protocol import GATES, Protocol

MAX_COUNT = 10**14
MAX_OUTCOMES = 16


def _whole_numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of whole numbers, got {shown(value)}")
    wrong = ~((array >= 0) & (array <= MAX_COUNT) & (array == np.round(array)))
    if wrong.any():
        raise InputError(
            f"{name} must hold whole numbers from 0 to {MAX_COUNT:.0e}, got {array[wrong].flat[0]}"
        )
    return frozen(array.astype(np.int64))


def _check_protocol(protocol: Any) -> Protocol:
    if not isinstance(protocol, Protocol | None):
        raise InputError(f"protocol must be a Protocol, got {shown(protocol)}")
    return protocol or Protocol.paper()


class Counts:
    """Counts of a tomography, with the protocol that produced them.

    Parameters
    ----------
    array
        Whole numbers indexed [state, gate, first outcome, second outcome]. Settings may differ
        in their shots, and one that was not run is all zeros.
    protocol
        The states and gates; the paper's by default.
    provenance
        Where the counts came from, in values that JSON can hold.
    calibration
        Counts of one qubit's calibration circuits, which start in g, apply gates and measure
        once: ``{("x", "h"): [4100, 4092], …}``, with the gates in order of time. Only
        ``spam="fit"`` uses them.
    """

    def __init__(
        self,
        array: Any,
        protocol: Protocol | None = None,
        provenance: Mapping[str, Any] | None = None,
        calibration: Mapping[tuple[str, ...], Any] | None = None,
    ) -> None:
        self.protocol = _check_protocol(protocol)
        shape = np.shape(array) if isinstance(array, np.ndarray) else None
        self._check_shape(shape or _whole_numbers("counts", array).shape)
        self.array = _whole_numbers("counts", array)
        if not self.array.any():
            raise InputError("counts must hold at least one shot, got only zeros")
        for name, value in (("provenance", provenance), ("calibration", calibration)):
            if not isinstance(value, Mapping | None):
                raise InputError(f"{name} must be a dictionary, got {shown(value)}")
        self.provenance = dict(provenance or {})
        self.calibration = dict(self._circuit(*item) for item in (calibration or {}).items())

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 4 or shape[:2] != self.protocol.shape or shape[2] != shape[3]:
            states, gates = self.protocol.shape
            raise InputError(
                f"counts must have shape ({states}, {gates}, outcomes, outcomes), got {shape}"
            )
        check_integer("the number of outcomes", shape[2], at_least=2, at_most=MAX_OUTCOMES)

    def _circuit(self, gates: Any, counts: Any) -> tuple[tuple[str, ...], np.ndarray]:
        if not isinstance(gates, tuple) or self.protocol.dimension != 2:
            raise InputError(
                f"a calibration circuit is a tuple of one qubit's gate names, got {shown(gates)}"
            )
        array = _whole_numbers(f"calibration {shown(gates)}", counts)
        if array.shape != (self.outcomes,):
            raise InputError(
                f"calibration {shown(gates)} must hold {self.outcomes} counts, got {shown(counts)}"
            )
        return tuple(check_choice("gate", gate, GATES) for gate in gates), array

    @property
    def outcomes(self) -> int:
        """The number of outcomes of one measurement."""
        return self.array.shape[-1]

    @property
    def shots(self) -> np.ndarray:
        """The shots of each setting, indexed [state, gate]."""
        return self.array.sum(axis=(2, 3))

    @property
    def frequencies(self) -> np.ndarray:
        """The counts divided by the shots of their setting; zero where it was not run."""
        return self.array / np.maximum(self.shots, 1)[:, :, None, None]

    def marginal(self, part: int) -> "Counts":
        """Return the counts of one system of a product protocol, summed over the others."""
        parts = self.protocol.parts
        outcomes = [p.dimension for p in parts]
        if not parts or np.prod(outcomes) != self.outcomes:
            raise InputError("a marginal needs a product protocol with one outcome per level")
        part = check_integer("part", part, at_most=len(parts) - 1)
        states, gates = zip(*(p.shape for p in parts), strict=True)
        split = self.array.reshape(*states, *gates, *outcomes, *outcomes)
        others = tuple(axis for axis in range(split.ndim) if axis % len(parts) != part)
        return Counts(split.sum(axis=others), parts[part], self.provenance | {"part": part})

    def to_dict(self) -> dict[str, Any]:
        """Return the counts as plain lists and numbers, ready for JSON."""
        return {
            "array": self.array.tolist(),
            "protocol": self.protocol.to_dict(),
            "provenance": self.provenance,
            "calibration": [[list(gates), c.tolist()] for gates, c in self.calibration.items()],
        }

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Counts":
        """Undo :meth:`to_dict`."""
        calibration = {tuple(gates): counts for gates, counts in data["calibration"]}
        protocol = Protocol.from_dict(data["protocol"])
        return Counts(data["array"], protocol, data["provenance"], calibration)

    def __repr__(self) -> str:
        shots = self.shots[self.shots > 0]
        each = f"{shots.min():,}" + (f" to {shots.max():,}" if np.ptp(shots) else "")
        return f"<Counts: {shots.size} settings of {each} shots, {self.outcomes} outcomes>"


def draw(rng: np.random.Generator, shots: Any, probabilities: np.ndarray) -> np.ndarray:
    """Draw counts [..., state, gate, first, second]; ``shots`` broadcasts to the leading axes."""
    flat = probabilities.reshape(*probabilities.shape[:-2], -1).clip(0)
    counts = rng.multinomial(shots, flat / flat.sum(axis=-1, keepdims=True))
    return counts.reshape(*counts.shape[:-1], *probabilities.shape[-2:])


def sample_counts(
    instrument: Instrument,
    shots: int = 20_000,
    seed: int | None = None,
    protocol: Protocol | None = None,
) -> Counts:
    """Draw ``shots`` runs of each setting from the exact probabilities of an instrument.

    The default protocol is :meth:`Protocol.qudit`, which for a qubit is the paper's.

    Examples
    --------
    >>> sample_counts(Instrument.ideal(), shots=100, seed=1).array[0, 0].tolist()
    [[100, 0], [0, 0]]
    """
    dimension = check_instrument("instrument", instrument).dimension
    protocol = Protocol.qudit(dimension) if protocol is None else _check_protocol(protocol)
    shots, seed = check_integer("shots", shots, at_least=1, at_most=MAX_COUNT), root_seed(seed)
    array = draw(task_generator(seed), shots, protocol.probabilities(instrument))
    provenance = {"source": "sampled from an instrument", "simulated": True, "seed": seed}
    return Counts(array, protocol, provenance)
