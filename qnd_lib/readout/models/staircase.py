"""A truncated basis of qubit-cavity states |q, n⟩, and its ladder operators.

The basis is a staircase: qubit level q keeps the photon numbers below ``shape[q]``. States are
ordered by level and then by photon number, so that a couples each state to the next.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..grids import Floats

Shape = tuple[int, ...]


class Staircase:
    """The ``level`` and ``photons`` of each state, and the lowering operators ``a`` and ``b``."""

    def __init__(self, shape: Shape) -> None:
        self.level = np.repeat(np.arange(len(shape)), shape)
        self.photons = np.concatenate([np.arange(count) for count in shape])
        self.a = self.lowering(0, 1)
        self.b = self.lowering(1, 0)

    def lowering(self, level_step: int, photon_step: int) -> Floats:
        """Return a, b or ab. Products are built whole, as their factors can leave a staircase."""
        connected = (self.level[:, None] + level_step == self.level) & (
            self.photons[:, None] + photon_step == self.photons
        )
        return connected * np.sqrt(self.level**level_step * self.photons**photon_step)

    def dressed_states(self, hamiltonian: Floats, frequency: float) -> Floats:
        """Return the eigenstates; column i is the one most like bare state i.

        A drive ``frequency`` other than 0 adds the counter-rotating terms, in the laboratory.
        """
        # Under the rotating-wave approximation any frequency that parts the manifolds will do.
        spacing = frequency or 1 + 2 * np.abs(hamiltonian).sum(axis=1).max()
        laboratory = hamiltonian + np.diag(spacing * (self.level + self.photons))
        if frequency:
            pair = self.lowering(1, 1)
            laboratory = laboratory + pair + pair.T
        vectors = np.linalg.eigh(laboratory)[1]
        # Namings tie where Δ is a multiple of α. The higher energy then goes to the higher level.
        likeness = vectors**2 + 1e-7 * np.outer(self.level, np.arange(len(vectors)))
        vectors = vectors[:, linear_sum_assignment(likeness, maximize=True)[1]]
        return vectors * np.where(np.diag(vectors) < 0, -1, 1)


def holds(outer: Shape, inner: Shape) -> bool:
    """Tell whether one basis contains another."""
    return len(inner) <= len(outer) and all(a >= b for a, b in zip(outer, inner, strict=False))


def union(first: Shape, second: Shape) -> Shape:
    """Return the least basis that contains both."""
    levels = max(len(first), len(second))
    padded = [np.pad(each, (0, levels - len(each))) for each in (first, second)]
    return tuple(np.maximum(*padded).tolist())
