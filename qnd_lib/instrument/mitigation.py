"""Undoing assignment errors by inverting the matrix B of SM I.C."""

from typing import Any

import numpy as np

from ..errors import InputError, shown
from .arrays import complex_array
from .quantifiers import Observable


def assignment_matrix(povm: np.ndarray, observable: Observable) -> np.ndarray:
    """Return B[n, m] = Tr(Πₙ Pₘ) / Tr Pₘ, whose columns add up to one."""
    return np.einsum("nij,mji->nm", povm, observable.projectors).real / observable.ranks


def mitigate(assignment: np.ndarray, observed: Any) -> np.ndarray:
    """Solve B p = p̃ for a normalised p, with the outcomes along the last axis of ``observed``."""
    outcomes, spaces = assignment.shape
    array = complex_array("observed", observed)
    if array.shape[-1:] != (outcomes,):
        raise InputError(f"observed must have {outcomes} outcomes, got shape {array.shape}")
    totals = array.real.sum(axis=-1, keepdims=True)
    if array.imag.any() or (array.real < 0).any() or not totals.all():
        raise InputError(f"observed must be counts or frequencies, got {shown(observed)}")
    if np.linalg.matrix_rank(assignment, tol=1e-9) < spaces:
        raise InputError("the outcomes do not tell the eigenspaces apart, so B has no inverse")
    # Eliminating the last probability keeps the sum at one when B is not square.
    last = assignment[:, -1]
    others = (array.real / totals - last) @ np.linalg.pinv(assignment[:, :-1] - last[:, None]).T
    return np.concatenate([others, 1 - others.sum(axis=-1, keepdims=True)], axis=-1)
