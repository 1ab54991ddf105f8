"""How far the readout of two systems is from two independent readouts.

Each system has one outcome per level. Leading axes of ``upsilon`` are a batch.
"""

import numpy as np


def marginals(upsilon: np.ndarray, dimensions: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return Υ of each system when the other starts fully mixed and is then ignored."""
    split = upsilon.reshape(*upsilon.shape[:-5], *dimensions * 5)
    left = np.einsum("...nNiIjIkKlK->...nijkl", split) / dimensions[1]
    right = np.einsum("...nNiIiJkKkL->...NIJKL", split) / dimensions[0]
    return left, right


def correlated_part(upsilon: np.ndarray, dimensions: tuple[int, ...]) -> np.ndarray:
    """Return (Υ − Υ₀⊗Υ₁)/√d as a vector. Its length is the cross-talk; an ideal Υ/√d has 1."""
    product = np.einsum("...nijkl,...NIJKL->...nNiIjJkKlL", *marginals(upsilon, dimensions))
    batch = upsilon.shape[:-5]
    return (upsilon.reshape(*batch, -1) - product.reshape(*batch, -1)) / upsilon.shape[-1] ** 0.5
