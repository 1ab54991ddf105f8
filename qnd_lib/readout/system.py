"""An open system on one finite basis: all that the engines know of a detector's dynamics.

    dρ/dt = −i[H(t), ρ] + κ·D[c]ρ + Σ D[Lₘ]ρ + Σ rₙ(t)·D[Sₙ]ρ,      H(t) = H₀ + Σ fₚ(t)·Oₚ.

Only the light of c is observed. Each basis state pairs a level of the measured system with a state
of the rest, which starts in its state 0 and is traced out at the end.
"""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse

from .grids import Floats, midpoints

Matrix = NDArray[Any]
Operators = NDArray[np.complex128]

#: Most basis states that the engines take. The exact one holds 256 bytes per pair of them.
MAX_STATES = 1500


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Pulse:
    """All that depends on time. The record is taken until ``duration``, and all stops at ``end``.

    ``values(times)`` is [time, term]: the fₚ, and then the rₙ, which lie between 0 and 1. They are
    smooth between the ``corners``. There, ``longest_step(times)`` is a step that resolves them in
    a fourth-order scheme, and is infinite where they are constant. A ``gentle`` pulse may be
    replaced by its mean over half a step of a trajectory.

    The first ``quadratures`` terms are Re Ω and Im Ω of the drive. ``marks`` are times that a mean
    response must not step over.
    """

    duration: float
    end: float
    corners: Floats
    values: Callable[[Floats], Matrix]
    longest_step: Callable[[Floats], Floats]
    gentle: bool = False
    quadratures: int = 1
    marks: tuple[float, ...] = ()

    def drive(self, times: Floats) -> Matrix:
        """Return Ω(t), which is real if it has one quadrature."""
        parts = self.values(times)[:, : self.quadratures].real
        return parts @ [1, 1j] if self.quadratures == 2 else parts.sum(axis=1)

    def edges(self, extra: ArrayLike = ()) -> Floats:
        """Return the corners and the ``extra`` times in order, from 0 to the end."""
        times: list[Any] = [
            [0, self.duration, self.end],
            self.corners,
            np.asarray(extra, dtype=float),
        ]
        ordered = np.sort(np.concatenate(times))
        return ordered[np.diff(ordered, prepend=-np.inf) > 1e-12 * self.duration]

    def magnus_values(self, edges: Floats) -> Matrix:
        """Return the constants [step, half, term] of the fourth-order commutator-free scheme."""
        offset = np.diff(edges) / np.sqrt(12)
        early, late = (self.values(midpoints(edges) + sign * offset) for sign in (-1, 1))
        tilt = (late - early) / np.sqrt(3)
        return np.stack([(early + late) / 2 - tilt, (early + late) / 2 + tilt], axis=1)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class System:
    """The matrices H₀, Oₚ (``driven``), c (``mode``), Lₘ (``jumps``) and Sₙ (``switched``).

    State i is the measured system's ``level[i]`` beside state ``rest[i]`` of the rest. States are
    in order of level, and every level has the state 0 of the rest. If other states than these
    are prepared and analysed, ``dressing(time)`` is the unitary that has them as its columns.

    ``ladder`` promises that the rest is one oscillator, in order of photon number within each
    level, and that c is its lowering operator. The engines have faster kernels for that.

    ``sectors`` promises that the levels fall into groups, with state i in ``sectors[i]``. H and c
    keep each sector to itself, and a jump either does too or leads from one sector to one other.
    c and the jumps are real, none is switched, the light is read by homodyne, and the driven terms
    are the quadratures of one drive. The jumps may then be sparse arrays.
    """

    hamiltonian: Matrix
    driven: tuple[Matrix, ...]
    mode: Matrix
    kappa: float
    jumps: tuple[Matrix, ...]
    switched: tuple[Matrix, ...] = ()
    pulse: Pulse
    level: NDArray[np.int_]
    rest: NDArray[np.int_]
    dressing: Callable[[float], Operators] | None = None
    ladder: bool = False
    sectors: NDArray[np.int_] | None = None

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.level)

    @property
    def levels(self) -> int:
        """The number of levels of the measured system."""
        return int(self.level[-1]) + 1

    @property
    def rest_size(self) -> int:
        """The number of states of the rest; for a cavity, its cutoff."""
        return len(np.unique(self.rest))

    @cached_property
    def emission(self) -> Matrix:
        """κ·c†c."""
        return self.kappa * squared(self.mode)

    @cached_property
    def unobserved_loss(self) -> Matrix:
        """ΣLₘ†Lₘ."""
        return sum(map(squared, self.jumps), np.zeros((self.size, self.size)))

    @cached_property
    def switched_losses(self) -> tuple[Matrix, ...]:
        """Each Sₙ†Sₙ."""
        return tuple(map(squared, self.switched))

    def hamiltonian_with(self, values: Matrix) -> Matrix:
        """Return H for one row of the pulse's values."""
        return sum(
            (f * term for f, term in zip(values, self.driven, strict=False)), self.hamiltonian
        )

    def named_states(self, time: float = 0.0) -> Operators:
        """Return the unitary whose columns are the states that are prepared and analysed."""
        return self.dressing(time) if self.dressing else np.eye(self.size, dtype=complex)

    @cached_property
    def preparation(self) -> Operators:
        """The isometry [state, level] that puts the rest in its state 0."""
        return self.named_states()[:, self.rest == 0]

    def prepared(self, operators: Matrix) -> Operators:
        """Return ``operators[index, level, level]`` with the rest in its state 0."""
        levels = min(self.levels, operators.shape[-1])
        kets = self.preparation[:, :levels]
        return kets @ operators[:, :levels, :levels] @ kets.conj().T

    def reduced(self, operators: Operators, time: float) -> Operators:
        """Trace the rest out of ``operators[..., state, state]``."""
        if self.dressing:
            states = self.dressing(time)
            operators = states.conj().T @ operators @ states
        reduced = np.zeros((*operators.shape[:-2], self.levels, self.levels), dtype=complex)
        rows, columns = np.nonzero(self.rest[:, None] == self.rest)
        elements: Any = (..., self.level[rows], self.level[columns])
        np.add.at(reduced, elements, operators[..., rows, columns])
        return reduced


def squared(operator: Matrix) -> Matrix:
    """Return L†L."""
    if issparse(operator):
        return (operator.conj().T @ operator).toarray()  # type: ignore[attr-defined]
    if np.count_nonzero(operator, axis=1).max() <= 1:
        return np.diag((np.abs(operator) ** 2).sum(axis=0))
    return operator.conj().T @ operator


def norm_bound(operator: Matrix) -> float:
    """Return a bound on the spectral norm, which is exact for one element a row and column."""
    sizes = np.abs(operator)
    return float(np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max()))
