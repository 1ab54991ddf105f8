"""F, Q and D of Υ arrays. Leading axes of ``upsilon`` are a batch, as in a bootstrap."""

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import TOLERANCE, adjoint, complex_array, frozen

QUANTIFIERS = ("fidelity", "qndness", "destructiveness")


class Observable:
    """The eigenspaces of a measured observable; outcome n stands for the n-th lowest eigenvalue.

    ``operator`` is a Hermitian matrix, its diagonal, or None for one eigenvalue per basis state.
    """

    def __init__(self, operator: Any, dimension: int) -> None:
        matrix = complex_array("observable", np.arange(dimension) if operator is None else operator)
        if matrix.shape not in ((dimension,), (dimension, dimension)):
            raise InputError(
                f"observable must be {dimension} eigenvalues or a {dimension}×{dimension} matrix, "
                f"got shape {matrix.shape}"
            )
        self.matrix = frozen(np.diag(matrix) if matrix.ndim == 1 else matrix)
        resolution = TOLERANCE * np.abs(self.matrix).max()
        if (skew := np.abs(self.matrix - adjoint(self.matrix)).max()) > resolution:
            raise InputError(f"observable must be Hermitian, got a deviation of {skew:.2g}")
        values, self.vectors = np.linalg.eigh(self.matrix)
        self.space = np.concatenate([[0], np.cumsum(np.diff(values) > resolution)])
        """The eigenspace that each column of ``vectors`` belongs to."""
        self.ranks = np.bincount(self.space)

    @cached_property
    def projectors(self) -> np.ndarray:
        """The projector Pₙ on each eigenspace, shape (eigenspaces, d, d)."""
        member = self.space == np.arange(len(self.ranks))[:, None]
        return np.einsum("na,ia,ja->nij", member, self.vectors, self.vectors.conj())

    @cached_property
    def compatible(self) -> np.ndarray:
        """An orthonormal basis of the traceless Hermitian operators that commute with it."""
        dimension = len(self.space)
        operators = []
        for level in range(1, dimension):
            diagonal = np.r_[np.ones(level), -level, np.zeros(dimension - level - 1)]
            operators.append(np.diag(diagonal / np.linalg.norm(diagonal)).astype(complex))
            for other in np.flatnonzero(self.space[:level] == self.space[level]):
                for phase in (1, 1j):
                    unit = np.zeros((dimension, dimension), complex)
                    unit[other, level] = phase / np.sqrt(2)
                    operators.append(unit + adjoint(unit))
        return self.vectors @ np.array(operators) @ adjoint(self.vectors)


def povm_of(upsilon: np.ndarray) -> np.ndarray:
    """Return Πₙ = Σᵢₖₗ Υₙ^{iikl} |l⟩⟨k|."""
    return np.einsum("...iikl->...lk", upsilon)


def choi_of(upsilon: np.ndarray) -> np.ndarray:
    """Return the positive matrices Υ̃[(i,k),(j,l)] = Υ^{ijkl}."""
    size = upsilon.shape[-1] * upsilon.shape[-3]
    return upsilon.swapaxes(-3, -2).reshape(*upsilon.shape[:-4], size, size)


def upsilon_of(choi: np.ndarray, dimension: int) -> np.ndarray:
    """Undo :func:`choi_of` for inputs of that dimension."""
    levels = choi.shape[-1] // dimension
    return choi.reshape(*choi.shape[:-2], levels, dimension, levels, dimension).swapaxes(-3, -2)


def _named_outcomes(upsilon: np.ndarray, observable: Observable) -> np.ndarray:
    """Return the processes of the outcomes that stand for an eigenspace."""
    outcomes, spaces = upsilon.shape[-5], len(observable.ranks)
    if outcomes < spaces:
        raise InputError(
            f"F and Q need an outcome for each of the observable's {spaces} eigenvalues, got "
            f"{outcomes}; for a degenerate one pass its eigenvalues, as in observable=[0, 1, 1, 0]"
        )
    return upsilon[..., :spaces, :, :, :, :]


def fidelity(upsilon: np.ndarray, observable: Observable) -> np.ndarray:
    """Return F, the mean over the eigenspaces of Tr(Πₙ Pₙ) / Tr Pₙ."""
    inputs = observable.projectors / observable.ranks[:, None, None]
    total = np.einsum("...niikl,nkl->...", _named_outcomes(upsilon, observable), inputs)
    return np.clip(total.real / len(inputs), 0, 1)


def qndness(upsilon: np.ndarray, observable: Observable) -> np.ndarray:
    """Return Q, the mean over the eigenspaces of Tr(Pₙ Eₙ(Pₙ)) / Tr Pₙ."""
    dimension = upsilon.shape[-1]
    kept = _named_outcomes(upsilon, observable)[..., :dimension, :dimension, :, :]
    projectors = observable.projectors
    weights = np.einsum("nji,nkl,n->nijkl", projectors, projectors, 1 / observable.ranks)
    total = np.einsum("...nijkl,nijkl->...", kept, weights)
    return np.clip(total.real / len(projectors), 0, 1)


def leakage(upsilon: np.ndarray) -> np.ndarray:
    """Return the mean population, over all inputs, of the levels that only the output has."""
    dimension = upsilon.shape[-1]
    total = np.einsum("...niikk->...", upsilon[..., dimension:, dimension:, :, :])
    return np.clip(total.real / dimension, 0, 1)


def back_action(upsilon: np.ndarray, observable: Observable) -> np.ndarray:
    """Return the real matrix of O ↦ (O − E†(O))/2 on compatible O, whose spectral norm is D.

    Row c holds the d² real coordinates of the image of ``observable.compatible[c]``. Compatible
    operators are zero on the levels that only the output has.
    """
    dimension = upsilon.shape[-1]
    process = upsilon.sum(axis=-5)[..., :dimension, :dimension, :, :]
    change = observable.compatible - np.einsum(
        "cji,...ijkl->...clk", observable.compatible, process
    )
    # Re + Im maps Hermitian matrices onto real ones and keeps the Hilbert-Schmidt norm.
    return (change.real + change.imag).reshape(*change.shape[:-2], -1) / 2


def spectral_norm(matrices: np.ndarray) -> np.ndarray:
    """Return the largest singular value of each matrix of a stack."""
    if matrices.shape[-2] == 1:
        return np.linalg.norm(matrices[..., 0, :], axis=-1)
    return np.linalg.svd(matrices, compute_uv=False)[..., 0]


def destructiveness(upsilon: np.ndarray, observable: Observable) -> np.ndarray:
    """Return D = ½ max ‖O − E†(O)‖ over the compatible O of unit Hilbert-Schmidt norm."""
    return spectral_norm(back_action(upsilon, observable))


def quantifiers(upsilon: np.ndarray, observable: Observable) -> dict[str, np.ndarray]:
    """Return F, Q and D by name."""
    functions = (fidelity, qndness, destructiveness)
    return {name: f(upsilon, observable) for name, f in zip(QUANTIFIERS, functions, strict=True)}
