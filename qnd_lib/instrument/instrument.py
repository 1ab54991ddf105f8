"""The quantum instrument: the complete description of a measurement and its back-action."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, shown
from . import quantifiers
from .arrays import MAX_DIMENSION, TOLERANCE, check_positive, complex_array, density_matrix, frozen
from .budget import error_budget
from .mitigation import assignment_matrix, mitigate


class Instrument:
    """A measurement as one completely positive map Eₙ per outcome, whose sum keeps the trace.

    Parameters
    ----------
    upsilon
        ``upsilon[n, i, j, k, l]`` = ⟨i|Eₙ(|k⟩⟨l|)|j⟩, of shape (outcomes, d_out, d_out, d, d).
        The output may have more levels than the input, as when a transmon leaks. Positivity and
        the trace may be off by 1e-6.
    observable
        What is measured, as a Hermitian matrix or its diagonal. Outcome n stands for its n-th
        lowest eigenvalue, so ``[0, 1, 1, 0]`` is the parity of two qubits with outcome 0 even.
        By default outcome n stands for basis state n.
    dims
        The levels of each system, if there are several: ``(2, 2)``. Only :meth:`to_qutip` uses it.

    Examples
    --------
    >>> ideal = Instrument.ideal(2)
    >>> ideal.fidelity, ideal.qndness, ideal.destructiveness
    (1.0, 1.0, 0.0)
    """

    def __init__(self, upsilon: Any, observable: Any = None, *, dims: Any = None) -> None:
        array = complex_array("upsilon", upsilon)
        shape = array.shape
        square = array.ndim == 5 and shape[1] == shape[2] and shape[3] == shape[4]
        if not (square and shape[0] >= 1 and 2 <= shape[3] <= shape[1]):
            raise InputError(
                "upsilon must have shape (outcomes, d_out, d_out, d, d) with d_out ≥ d ≥ 2, "
                f"got {shape}"
            )
        check_positive("the Choi matrices of upsilon", quantifiers.choi_of(array))
        excess = np.abs(quantifiers.povm_of(array).sum(axis=0) - np.eye(shape[3])).max()
        if excess > TOLERANCE:
            raise InputError(f"upsilon must preserve the trace, got a deviation of {excess:.2g}")
        self._upsilon = frozen(array)
        self._observable = quantifiers.Observable(observable, shape[3])
        factors = np.ravel(shape[3] if dims is None else dims)
        self._dims = [check_integer("dims", levels, at_least=1) for levels in factors]
        if np.prod(self._dims) != shape[3]:
            raise InputError(f"dims must multiply to the dimension {shape[3]}, got {shown(dims)}")

    @staticmethod
    def from_kraus(kraus: Sequence[Any], observable: Any = None) -> "Instrument":
        """Build Eₙ(ρ) = Σₘ Kₙₘ ρ Kₙₘ† from ``kraus[n]``: one matrix or ``Qobj``, or a list."""
        if not isinstance(kraus, list | tuple | np.ndarray):
            raise InputError(f"kraus must be a list with an entry per outcome, got {shown(kraus)}")
        processes = [process_of(f"kraus[{n}]", k) for n, k in enumerate(kraus)]
        return Instrument(processes, observable, dims=_input_dims(kraus))

    @staticmethod
    def from_choi(choi: Any, dimension: int | None = None, observable: Any = None) -> "Instrument":
        """Build it from the matrices of :attr:`choi`; give the input ``dimension`` if it leaks."""
        array = complex_array("choi", choi)
        size = array.shape[-1] if array.ndim else 0
        inputs = round(size**0.5) if dimension is None else check_integer("dimension", dimension)
        if array.shape[1:] != (size, size) or inputs < 2 or size % inputs:
            raise InputError(
                f"choi must have shape (outcomes, d_out·d, d_out·d), got {array.shape}"
            )
        return Instrument(quantifiers.upsilon_of(array, inputs), observable)

    @staticmethod
    def from_qutip(processes: Sequence[Any], observable: Any = None) -> "Instrument":
        """Build it from one QuTiP superoperator per outcome, in any representation."""
        return Instrument.from_kraus(processes, observable)

    @staticmethod
    def ideal(dimension: int = 2, observable: Any = None) -> "Instrument":
        """Return the ideal measurement Eₙ(ρ) = Pₙ ρ Pₙ."""
        dimension = check_integer("dimension", dimension, at_least=2, at_most=MAX_DIMENSION // 2)
        projectors = quantifiers.Observable(observable, dimension).projectors
        return Instrument.from_kraus(list(projectors), observable)

    @staticmethod
    def random(dimension: int = 2, outcomes: int = 2, seed: int | None = None) -> "Instrument":
        """Draw an instrument of full rank from a Haar-random isometry."""
        dimension = check_integer("dimension", dimension, at_least=2, at_most=MAX_DIMENSION // 2)
        outcomes = check_integer("outcomes", outcomes, at_least=1, at_most=64)
        rng = np.random.default_rng(None if seed is None else check_integer("seed", seed))
        real, imaginary = rng.normal(size=(2, outcomes * dimension**3, dimension))
        left, _, right = np.linalg.svd(real + 1j * imaginary, full_matrices=False)
        return Instrument.from_kraus(list((left @ right).reshape(outcomes, -1, *right.shape)))

    @property
    def upsilon(self) -> np.ndarray:
        """Υ[n, i, j, k, l] = ⟨i|Eₙ(|k⟩⟨l|)|j⟩, read-only."""
        return self._upsilon

    @property
    def outcomes(self) -> int:
        """The number of outcomes."""
        return len(self._upsilon)

    @property
    def dimension(self) -> int:
        """The dimension d of the input."""
        return self._upsilon.shape[-1]

    @property
    def observable(self) -> np.ndarray:
        """The matrix of the observable that F, Q and D refer to."""
        return self._observable.matrix

    @property
    def choi(self) -> np.ndarray:
        """The positive matrices Υ̃ₙ[(i,k),(j,l)] = Υₙ^{ijkl}, output index first."""
        return quantifiers.choi_of(self._upsilon)

    @property
    def povm(self) -> np.ndarray:
        """The effects Πₙ, with p(n) = Tr(Πₙρ); shape (outcomes, d, d)."""
        return quantifiers.povm_of(self._upsilon)

    @cached_property
    def kraus(self) -> tuple[np.ndarray, ...]:
        """For each outcome its orthogonal Kraus operators, largest first: (rank, d_out, d)."""
        operators = []
        for weights, vectors in zip(*np.linalg.eigh(self.choi), strict=True):
            kept = np.flatnonzero(weights > 1e-13)[::-1]
            rows = (vectors[:, kept] * np.sqrt(weights[kept])).T
            operators.append(frozen(rows.reshape(len(kept), *self._upsilon.shape[2:4])))
        return tuple(operators)

    @property
    def fidelity(self) -> float:
        """F: the probability that an eigenstate gives its own outcome, averaged over them."""
        return float(quantifiers.fidelity(self._upsilon, self._observable))

    @property
    def qndness(self) -> float:
        """Q: the mean probability that an eigenstate gives its outcome and stays in its space."""
        return float(quantifiers.qndness(self._upsilon, self._observable))

    @property
    def destructiveness(self) -> float:
        """D = ½ max ‖O − E†(O)‖ over the O of unit norm that commute with the observable.

        The norm is Hilbert-Schmidt's, and for a qubit D = ‖σz − E†(σz)‖/√8. If the output has
        extra levels, O is traceless and zero on them.
        """
        return float(quantifiers.destructiveness(self._upsilon, self._observable))

    @property
    def leakage(self) -> float:
        """The probability of ending outside the input's levels, averaged over the inputs."""
        return float(quantifiers.leakage(self._upsilon))

    @property
    def assignment(self) -> np.ndarray:
        """B[n, m]: the probability of outcome n for an input in eigenspace m."""
        return assignment_matrix(self.povm, self._observable)

    def probabilities(self, state: Any) -> np.ndarray:
        """Return the probability of each outcome for a ket or density matrix."""
        return np.einsum("nii->n", self.apply(state)).real.clip(0, 1)

    def apply(self, state: Any) -> np.ndarray:
        """Return Eₙ(ρ) for each outcome, not normalised; shape (outcomes, d_out, d_out)."""
        rho = density_matrix("state", state, self.dimension)
        return np.einsum("nijkl,kl->nij", self._upsilon, rho)

    def post_state(self, state: Any, outcome: int | None = None) -> np.ndarray:
        """Return the density matrix left by that outcome, or by an unread one for None."""
        branches = self.apply(state)
        if outcome is None:
            return branches.sum(axis=0)
        branch = branches[check_integer("outcome", outcome, at_most=self.outcomes - 1)]
        if (probability := branch.trace().real) < 1e-14:
            raise InputError(f"outcome {outcome} never occurs for this state")
        return branch / probability

    def mitigate(self, observed: Any) -> np.ndarray:
        """Return p = B⁻¹p̃, the distribution that an ideal measurement would have given.

        ``observed`` holds counts or frequencies, with the outcomes along its last axis. The
        result is unbiased if the POVM commutes with the observable, so shot noise can put it
        slightly outside [0, 1]. With surplus outcomes it is the least-squares solution.
        """
        return mitigate(self.assignment, observed)

    def error_budget(self) -> dict[str, float]:
        """Split the imperfection by cause, averaging over the eigenspaces as inputs.

        These four probabilities add up to 1 − Q:

        - ``misassignment``: the state is kept, and the outcome is wrong;
        - ``decay`` and ``excitation``: the state ends in a lower or a higher eigenspace;
        - ``leakage``: it ends outside the input's levels.

        The other three are coherent:

        - ``rotation``: the angle, in radians, by which the readout turns eigenstates;
        - ``axis_tilt``: the angle between the measured axis and the observable's;
        - ``coherence``: the share of a superposition's coherence that survives, Σₙ|Υₙ^{gege}|.
        """
        return error_budget(self._upsilon, self._observable)

    def tensor(self, other: "Instrument") -> "Instrument":
        """Return both measurements side by side, this one as the leftmost factor.

        The pairs of outcomes that stand for eigenspaces come first, the right one running
        fastest. Pairs with a surplus outcome follow.
        """
        for factor in (self, check_instrument("other", other)):
            if factor.upsilon.shape[1] != factor.dimension:
                raise InputError("a tensor product needs instruments without leakage levels")
        check_integer(
            "the product's dimension", self.dimension * other.dimension, at_most=MAX_DIMENSION // 2
        )
        check_integer("the product's outcomes", self.outcomes * other.outcomes, at_most=256)
        left, right = (
            np.tensordot(np.arange(len(o.ranks)), o.projectors, 1)
            for o in (self._observable, other._observable)
        )
        spaces = len(self._observable.ranks), len(other._observable.ranks)
        observable = max(other.outcomes, spaces[1]) * np.kron(left, np.eye(len(right)))
        observable += np.kron(np.eye(len(left)), right)
        pairs = np.array(list(np.ndindex(self.outcomes, other.outcomes)))
        order = np.argsort((pairs >= spaces).any(axis=1), kind="stable")
        upsilon = np.kron(self._upsilon, other.upsilon)[order]
        return Instrument(upsilon, observable, dims=self._dims + other._dims)

    def to_qutip(self) -> list[Any]:
        """Return each Eₙ as a QuTiP superoperator."""
        import qutip

        levels, dimension = self._upsilon.shape[2:4]
        dims = [[self._dims if levels == dimension else [levels]] * 2, [self._dims] * 2]
        # QuTiP stacks the columns of a matrix.
        stacked = self._upsilon.transpose(0, 2, 1, 4, 3).reshape(-1, levels**2, dimension**2)
        return [qutip.Qobj(matrix, dims=dims, superrep="super") for matrix in stacked]

    def __repr__(self) -> str:
        parts = [f"dimension {self.dimension}", f"{self.outcomes} outcomes"]
        if self.outcomes >= len(self._observable.ranks):
            parts += [f"F = {self.fidelity:.4f}", f"Q = {self.qndness:.4f}"]
        parts.append(f"D = {self.destructiveness:.4f}")
        if self._upsilon.shape[1] > self.dimension:
            parts.append(f"leakage = {self.leakage:.4f}")
        return f"<Instrument: {', '.join(parts)}>"


def _input_dims(value: Any) -> Any:
    """Return the factors of the input of the first ``Qobj`` in nested lists, or None."""
    if isinstance(value, list | tuple):
        return _input_dims(value[0]) if value else None
    if getattr(value, "issuper", False):
        import qutip

        return qutip.to_super(value).dims[1][0]
    return value.dims[1] if hasattr(value, "isket") else None


def check_instrument(name: str, value: Any) -> Instrument:
    """Return ``value`` if it is an :class:`Instrument`."""
    if not isinstance(value, Instrument):
        raise InputError(f"{name} must be an Instrument, got {shown(value)}")
    return value


def process_of(name: str, value: Any) -> np.ndarray:
    """Return Υ[i, j, k, l] of a matrix, of Kraus operators, of a superoperator or of Υ itself."""
    if getattr(value, "issuper", False):
        import qutip

        matrix = qutip.to_super(value).full()
        levels, dimension = (round(size**0.5) for size in matrix.shape)
        return matrix.reshape(levels, levels, dimension, dimension).transpose(1, 0, 3, 2)
    array = complex_array(name, value)
    if array.ndim not in (2, 3, 4) or max(array.shape[-2:]) > MAX_DIMENSION:
        raise InputError(
            f"{name} must be a matrix or Kraus operators on at most {MAX_DIMENSION} levels, "
            f"got shape {array.shape}"
        )
    if array.ndim == 4:
        return array
    operators = array.reshape(-1, *array.shape[-2:])
    return np.einsum("mik,mjl->ijkl", operators, operators.conj())
