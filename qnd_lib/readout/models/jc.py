"""The Jaynes-Cummings model, H = (Δ + Δc)·b†b + Δc·a†a + b†a + a†b on two levels."""

import numpy as np

from ..grids import Floats
from .cavity import CavityModel
from .staircase import Staircase


class JaynesCummings(CavityModel):
    """A two-level qubit that trades quanta with the cavity."""

    def hamiltonian(self, basis: Staircase) -> Floats:
        exchange = basis.b.T @ basis.a
        return np.diag(self.bare_energies(basis)) + exchange + exchange.T
