"""A circuit's master equation on its dressed states, in a frame that turns with the drive.

Branches that the drive joins form a sector. Each state holds a whole number of drive quanta, and
in the frame that takes these out the generator is constant. A jump is split by the quanta that it
releases and by the two sectors that it joins, since the products of such parts turn fast.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..grids import Floats
from ..system import Matrix, Operators, System
from .pulse import Drive, drive_frequency
from .transitions import Integers, Link, Transitions


def joined(levels: int, links: Iterable[Link]) -> tuple[Integers, Integers]:
    """Return each branch's sector, named by its lowest branch, and the quanta of its state 0.

    A link within one sector changes nothing, so of two that contradict each other the first holds.
    """
    sector, quanta = np.arange(levels), np.arange(levels)
    for link in links:
        if sector[link.low] != sector[link.high]:
            (stays, moves), shift = (link.low, link.high), link.shift
            if sector[stays] > sector[moves]:
                stays, moves, shift = moves, stays, -shift
            members = sector == sector[moves]
            quanta[members] += quanta[stays] + shift - quanta[moves]
            sector[members] = sector[stays]
    return sector, quanta


class Reduction:
    """The equations on the states of a ``basis[branch, n]``, and the first of each branch."""

    def __init__(self, moves: Transitions, links: Iterable[Link], basis: NDArray[np.bool_]) -> None:
        kept = basis.copy()
        kept[: max(2, np.flatnonzero(kept.any(axis=1))[-1] + 1), 0] = True
        self.moves, self.kept = moves, kept
        self.level, self.photons = np.nonzero(kept)
        sector, self._first_quanta = joined(len(kept), links)
        self.quanta = self._first_quanta[self.level] + self.photons
        self.sectors = sector[self.level]

        self._inside = kept.ravel()[moves.source] & kept.ravel()[moves.target]
        number = np.cumsum(kept) - 1
        self._columns, self._rows = (
            number[at[self._inside]] for at in (moves.source, moves.target)
        )
        self._lost = self.quanta[self._columns] - self.quanta[self._rows]
        self._within = self.sectors[self._columns] == self.sectors[self._rows]
        # Weak paths interfere with strong ones, so a sector keeps all its elements, linked or not.
        self._resonant = self._within & (self._lost == 1) & (moves.released[self._inside] > 0)

    def _resonant_part(self, elements: Floats) -> Floats:
        matrix, at = np.zeros((len(self.level),) * 2), self._resonant
        matrix[self._rows[at], self._columns[at]] = elements[self._inside][at]
        return matrix

    def _split(self, elements: Floats, dwell: Floats, least: float) -> Iterator[Matrix]:
        """Yield the parts of a jump, without those between two branches that move too little."""
        rows, columns, size = self._rows, self._columns, len(self.level)
        lost, levels = self._lost - self._lost.min(), len(self.kept)
        diagonal = (lost * levels + self.level[rows]) * levels + self.level[columns]
        used = np.bincount(diagonal, dwell[self.kept][columns] * elements**2)[diagonal] > least
        sector = self.sectors
        part = lost * levels**2 + ~self._within * (sector[rows] * levels + sector[columns])
        for key in np.unique(part[used]):
            at = used & (part == key) & (elements != 0)
            yield csr_array((elements[at], (rows[at], columns[at])), shape=(size, size))

    def _jumps(self, dwell: Floats, least: float) -> Iterator[Matrix]:
        moves, readout = self.moves, self.moves.readout
        unseen = np.sqrt(readout.kappa) * moves.port[self._inside] * ~self._resonant
        for elements in (unseen, moves.decay[self._inside], moves.heating[self._inside]):
            yield from self._split(elements, dwell, least)
        if readout.gamma_phi:
            mean_level = moves.bare_levels[self.kept] @ np.arange(len(self.kept))
            yield csr_array(np.diag(np.sqrt(2 * readout.gamma_phi) * mean_level))

    def system(self, drive: Drive, dwell: Floats, least: float) -> System:
        """Return the system, with the jumps that move more than ``least`` in this ``dwell``."""
        moves, frequency = self.moves, drive_frequency(self.moves.readout)
        energies = moves.energies[self.kept] - frequency * self.quanta
        sector = self.sectors
        fastest = max(np.ptp(energies[sector == each]) for each in np.unique(sector))
        # As in the other models, e is analysed in a frame that takes one quantum out of it.
        turning = frequency * (1 - self._first_quanta[1]) * (self.level == 1)

        def dressing(time: float) -> Operators:
            return np.diag(np.exp(-1j * turning * time))

        return System(
            hamiltonian=np.diag(energies),
            driven=drive.terms(self._resonant_part(moves.field)),
            mode=self._resonant_part(moves.port),
            kappa=moves.readout.kappa,
            jumps=tuple(self._jumps(dwell, least)),
            pulse=drive.pulse(fastest),
            level=self.level,
            rest=self.photons,
            dressing=dressing if turning.any() else None,
            sectors=self.sectors,
        )
