"""Removing the small errors in positivity and trace that rounding or a finite series leaves."""

import numpy as np

from .arrays import adjoint
from .quantifiers import choi_of


def made_physical(upsilon: np.ndarray) -> np.ndarray:
    """Return Υ[n, i, j, k, l] without negative eigenvalues, rescaled to preserve the trace."""
    outcomes, levels, _, inputs, _ = upsilon.shape
    choi = choi_of(upsilon)
    values, vectors = np.linalg.eigh((choi + adjoint(choi)) / 2)
    kraus = (vectors * np.sqrt(values.clip(0))[:, None]).reshape(outcomes, levels, inputs, -1)
    values, vectors = np.linalg.eigh(np.einsum("nikr,nilr->kl", kraus.conj(), kraus))
    rescaling = vectors / np.sqrt(values.clip(1e-12)) @ adjoint(vectors)
    kraus = np.einsum("nikr,kl->nilr", kraus, rescaling)
    return np.einsum("nikr,njlr->nijkl", kraus, kraus.conj())
