"""The dispersive model, H = (Δ + Δc + χ)·b†b + Δc·a†a + χσz·a†a with χ = 1/Δ."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..grids import Floats
from .cavity import CavityModel
from .staircase import Staircase


class Dispersive(CavityModel):
    """A two-level qubit that only shifts the cavity."""

    exchanges = False

    def hamiltonian(self, basis: Staircase) -> Floats:
        shifts = basis.level + (2 * basis.level - 1) * basis.photons
        return np.diag(self.bare_energies(basis) + shifts / self.source.delta)

    def check(self) -> Iterator[str]:
        if abs(self.source.delta) < 1e-15:
            raise InputError(
                f"the detuning must not be 0 in the dispersive model, where χ = g²/Δ, "
                f"got {self.quoted('delta')}"
            )
        return super().check()
