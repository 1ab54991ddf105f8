"""The error budget: an instrument's imperfection, split by physical cause."""

import numpy as np

from .quantifiers import Observable, povm_of, qndness


def _tilt(operators: np.ndarray, same_space: np.ndarray) -> float:
    """Return the angle by which operators, one per eigenspace, lean out of the diagonal blocks.

    Their common part is removed first. For a qubit this is the polar angle of the Bloch vector
    of their difference.
    """
    contrast = operators - operators.mean(axis=0)
    across, along = (np.linalg.norm(contrast[:, mask]) for mask in (~same_space, same_space))
    return float(np.arctan2(across, along)) if across > 1e-12 else 0.0


def error_budget(upsilon: np.ndarray, observable: Observable) -> dict[str, float]:
    """Return the entries that :meth:`Instrument.error_budget` describes."""
    dimension, spaces = upsilon.shape[-1], len(observable.ranks)
    ideal_share = float(qndness(upsilon, observable))
    basis = observable.vectors
    kept = np.einsum(
        "nijkl,ia,jb,kc,ld->nabcd",
        *(upsilon[:, :dimension, :dimension], basis.conj(), basis, basis, basis.conj()),
        optimize=True,
    )
    member = (observable.space == np.arange(spaces)[:, None]).astype(float)
    same_space = observable.space[:, None] == observable.space
    outputs = np.einsum("nijkk,mk,m->mij", kept, member, 1 / observable.ranks)
    moves = np.einsum("mii,fi->fm", outputs, member).real / spaces  # [final, initial]
    probabilities = {
        "misassignment": moves.trace() - ideal_share,
        "decay": np.triu(moves, 1).sum(),
        "excitation": np.tril(moves, -1).sum(),
        "leakage": 1 - moves.sum() if upsilon.shape[1] > dimension else 0,
    }
    effects = basis.conj().T @ povm_of(upsilon)[:spaces] @ basis
    surviving = np.abs(np.einsum("nklkl->nkl", kept)).sum(axis=0)[~same_space]
    return {name: max(0.0, float(value)) for name, value in probabilities.items()} | {
        "rotation": _tilt(outputs, same_space),
        "axis_tilt": _tilt(effects, same_space),
        "coherence": float(surviving.mean()) if surviving.size else 0.0,
    }
