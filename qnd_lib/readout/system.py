"""The operators of a readout on a truncated basis of qubit-cavity states |q, n⟩.

The basis is a staircase: qubit level q keeps the photon numbers below ``shape[q]``. States are
ordered by level and then by photon number, so that a couples each state to the next.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from .parameters import Readout

Shape = tuple[int, ...]
Matrix = NDArray[np.float64]

#: From this distance between the e-f transition and the cavity on, f only shifts e. Its
#: population, about 2n/(Δ + α)², is below the engines' accuracy, and it would set their step.
_FAR_DETUNED = 3000.0


def has_higher_levels(readout: Readout) -> bool:
    """Tell whether the qubit has levels above e that must be propagated."""
    if readout.model != "transmon" or readout.levels == 2:
        return False
    distance = abs(readout.delta + readout.anharmonicity)
    return distance < _FAR_DETUNED or readout.outcomes == 3 or readout.cavity_frequency is not None


def level_energies(readout: Readout, levels: NDArray[np.int_]) -> Matrix:
    """Return the energy of each qubit level above g, in the frame of the drive."""
    splitting = readout.delta + readout.cavity_detuning
    if readout.model == "dispersive":
        splitting += 1 / readout.delta
    return splitting * levels + readout.anharmonicity / 2 * levels * (levels - 1)


class System:
    """The matrices of one readout on one basis. All of them are real."""

    def __init__(self, readout: Readout, shape: Shape) -> None:
        self.readout = readout
        self.shape = shape
        self.size = sum(shape)
        self.level = np.repeat(np.arange(len(shape)), shape)
        self.photons = np.concatenate([np.arange(count) for count in shape])
        self.a = self._lowering(0, 1)
        self.b = self._lowering(1, 0)

    def _lowering(self, level_step: int, photon_step: int) -> Matrix:
        """Return a, b or ab. Products are built whole, as their factors can leave a staircase."""
        connected = (self.level[:, None] + level_step == self.level) & (
            self.photons[:, None] + photon_step == self.photons
        )
        return connected * np.sqrt(self.level**level_step * self.photons**photon_step)

    @cached_property
    def hamiltonian(self) -> Matrix:
        """The undriven Hamiltonian in the frame of the drive, without counter-rotating terms."""
        readout, level, photons = self.readout, self.level, self.photons
        energy = level_energies(readout, level) + readout.cavity_detuning * photons
        if readout.model == "dispersive":
            return np.diag(energy + (2 * level - 1) * photons / readout.delta)
        if readout.model == "transmon" and readout.levels != 2 and not has_higher_levels(readout):
            energy = energy - 2 * level * photons / (readout.delta + readout.anharmonicity)
        exchange = self.b.T @ self.a
        return np.diag(energy) + exchange + exchange.T

    @cached_property
    def pair(self) -> Matrix:
        """ab, the counter-rotating term, which turns at twice the drive frequency."""
        return self._lowering(1, 1)

    @cached_property
    def qubit_jumps(self) -> list[Matrix]:
        """The jump operators of decay, thermal excitation and dephasing that have a rate."""
        readout = self.readout
        channels = (
            (readout.gamma * (1 + readout.thermal), self.b),
            (readout.gamma * readout.thermal, self.b.T),
            (2 * readout.gamma_phi, np.diag(self.level.astype(float))),
        )
        return [np.sqrt(rate) * operator for rate, operator in channels if rate > 0]

    @cached_property
    def qubit_loss(self) -> Matrix:
        """The diagonal of ΣL†L over the qubit's jump operators."""
        return sum(((jump**2).sum(axis=0) for jump in self.qubit_jumps), np.zeros(self.size))

    @property
    def drive_frequency(self) -> float:
        """The frequency of the drive, or 0 under the rotating-wave approximation."""
        frequency = self.readout.cavity_frequency
        return 0.0 if frequency is None else frequency - self.readout.cavity_detuning

    @cached_property
    def _dressed(self) -> Matrix:
        """Eigenstates of the undriven system; column i is the one most like bare state i."""
        excitations = self.level + self.photons
        # Under the rotating-wave approximation any frequency that parts the manifolds will do.
        frequency = self.drive_frequency or 1 + 2 * np.abs(self.hamiltonian).sum(axis=1).max()
        laboratory = self.hamiltonian + np.diag(frequency * excitations)
        if self.drive_frequency:
            laboratory = laboratory + self.pair + self.pair.T
        vectors = np.linalg.eigh(laboratory)[1]
        vectors = vectors[:, linear_sum_assignment(vectors**2, maximize=True)[1]]
        return vectors * np.where(np.diag(vectors) < 0, -1, 1)

    def named_states(self, time: float = 0.0) -> NDArray[np.complex128]:
        """Return the unitary whose columns are the bare or dressed states |q, n⟩ at ``time``."""
        if self.readout.basis == "bare" or self.readout.model == "dispersive":
            return np.eye(self.size, dtype=complex)
        frame = np.exp(1j * self.drive_frequency * time * (self.level + self.photons))
        return np.outer(frame, frame.conj()) * self._dressed

    @cached_property
    def preparation(self) -> NDArray[np.complex128]:
        """The isometry [state, level] that gives each qubit level an empty cavity."""
        return self.named_states()[:, self.photons == 0]

    def qubit_part(self, operators: NDArray[np.complex128], time: float) -> NDArray[np.complex128]:
        """Trace the cavity out of ``operators[..., state, state]``, in the readout's basis."""
        if self.readout.basis == "dressed":
            states = self.named_states(time)
            operators = states.conj().T @ operators @ states
        levels = len(self.shape)
        reduced = np.zeros((*operators.shape[:-2], levels, levels), dtype=complex)
        rows, columns = np.nonzero(self.photons[:, None] == self.photons)
        elements: Any = (..., self.level[rows], self.level[columns])
        np.add.at(reduced, elements, operators[..., rows, columns])
        return reduced


@lru_cache(maxsize=16)
def cavity_pulls(readout: Readout) -> tuple[float, float]:
    """Return how far g and e shift the resonance of a nearly empty cavity, by diagonalisation."""
    undriven = readout.replace(cavity_detuning=0.0, cavity_frequency=None, basis="dressed")
    system = System(undriven, (3, 2, 1) if has_higher_levels(undriven) else (3, 2))
    states = system.named_states()
    energy = np.diag(states.conj().T @ system.hamiltonian @ states).real
    return float(energy[1] - energy[0]), float(energy[4] - energy[3])
