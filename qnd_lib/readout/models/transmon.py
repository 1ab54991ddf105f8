"""The transmon of SM VI: the Jaynes-Cummings model plus (α/2)·n(n − 1), on all levels it needs."""

from collections.abc import Iterator

import numpy as np

from ..grids import Floats
from ..seam import EXACT_TOLERANCE
from .jc import JaynesCummings
from .staircase import Shape, Staircase

#: From this distance between the e-f transition and the cavity on, f only shifts e. Its
#: population, about 2n/(Δ + α)², is below the engines' accuracy, and it would set their step.
_FAR_DETUNED = 3000.0


class Transmon(JaynesCummings):
    """A Duffing oscillator that trades quanta with the cavity."""

    anharmonic = True

    def hamiltonian(self, basis: Staircase) -> Floats:
        readout, matrix = self.source, super().hamiltonian(basis)
        if readout.levels == 2 or self.has_higher_levels:
            return matrix
        shift = 2 * basis.level * basis.photons / (readout.delta + readout.anharmonicity)
        return matrix - np.diag(shift)

    def check(self) -> Iterator[str]:
        yield from super().check()
        if self.source.anharmonicity > 0:
            yield (
                f"{self.quoted('anharmonicity')} is positive, but a transmon's is negative: "
                "its e-f transition lies below its g-e transition"
            )

    @property
    def has_higher_levels(self) -> bool:
        readout = self.source
        near = abs(readout.delta + readout.anharmonicity) < _FAR_DETUNED
        needed = near or readout.outcomes == 3 or readout.cavity_frequency is not None
        return needed and readout.levels != 2

    def first_shape(self, wanted: np.ndarray, photons: float) -> Shape:
        if not self.has_higher_levels:
            return super().first_shape(wanted, photons)
        resonant, count = self._resonant_level, wanted.shape[1]
        top = int(resonant) + 2 if resonant < count else self._levels_in_reach(photons)
        for level in range(1, min(top + 1, count)):
            wanted[level] = np.arange(count) < count - level
        wanted[1, -1] = count == 1
        return self.staircase(wanted, layers=1)

    def may_tunnel(self, shape: Shape) -> bool:
        open_ended = self.has_higher_levels and len(shape) != self.source.levels
        return open_ended and len(shape) < self._resonant_level + 2 < max(shape) + 4

    @property
    def _resonant_level(self) -> float:
        """The level at which the ladder bends back into resonance with g and e."""
        readout = self.source
        if readout.delta * readout.anharmonicity >= 0:
            return np.inf
        return 2 * abs(readout.delta / readout.anharmonicity) + 1

    def _levels_in_reach(self, photons: float) -> int:
        """Estimate the top level that e's dressing reaches, from perturbation theory."""
        readout, level, population = self.source, 1, 1.0
        while level < 6:
            gap = level * readout.delta + readout.anharmonicity * level * (level + 1) / 2
            population *= (level + 1) * photons / (gap**2 + 1)
            if population < EXACT_TOLERANCE:
                break
            level += 1
        return level
