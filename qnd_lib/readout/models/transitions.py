"""The transitions between a circuit's dressed states, and how much each of them can matter.

A state is numbered ``branch·photons + n``. Its ``dwell`` is its population integrated over time.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grids import Floats
from .pulse import drive_frequency
from .spectrum import BareCircuit, dressed_spectrum, raised

if TYPE_CHECKING:
    from ..parameters import Readout

Integers = NDArray[np.int_]

#: Elements of X and of N below these move a population of 1e-9 at most.
_LEAST_FIELD, _LEAST_CHARGE = 1e-6, 3e-5


class Elements(NamedTuple):
    """⟨target|X|source⟩ (``field``) and ⟨target|N|source⟩ (``charge``), as lists."""

    source: Integers
    target: Integers
    field: Floats
    charge: Floats


class Dressed:
    """A circuit's dressed states; the elements that lead out of a branch are found when needed."""

    def __init__(self, circuit: BareCircuit, levels: int, photons: int) -> None:
        self.photons = photons
        self.spectrum = dressed_spectrum(circuit, levels, photons)
        self.populations = self.spectrum.populations
        self._charge = circuit.transmon(levels)[1]
        self._out_of: dict[int, Elements] = {}

    def _elements_out_of(self, branch: int) -> Elements:
        own = self.spectrum.states[branch]
        moved = raised(own)
        moved[..., :-1] += own[..., 1:] * np.sqrt(np.arange(1, own.shape[-1]))
        field, charge = self.spectrum.overlaps(np.stack([moved, self._charge @ own]))
        kept = np.nonzero((np.abs(field) > _LEAST_FIELD) | (np.abs(charge) > _LEAST_CHARGE))
        return Elements(branch * self.photons + kept[0], kept[1], field[kept], charge[kept])

    def out_of(self, branches: Sequence[int]) -> Elements:
        """Return all elements that lead out of these branches."""
        for branch in set(branches) - set(self._out_of):
            self._out_of[branch] = self._elements_out_of(branch)
        each = (self._out_of[branch] for branch in branches)
        return Elements(*map(np.concatenate, zip(*each, strict=True)))


#: The dressed states do not depend on the pulse, so a search among pulses finds them once.
dressed_states = functools.lru_cache(maxsize=3)(Dressed)


@dataclasses.dataclass(frozen=True)
class Link:
    """The drive joins each state n of branch ``low`` to state n − ``shift`` of branch ``high``.

    States so paired hold the same number of drive quanta. ``mismatch`` is the least energy that
    the drive must bridge, ``transfer`` estimates the population that it moves, and ``phase`` the
    radians that its Stark shift adds up to.
    """

    low: int
    high: int
    shift: int
    mismatch: float = dataclasses.field(compare=False)
    transfer: float = dataclasses.field(compare=False)
    phase: float = dataclasses.field(compare=False)


class Transitions:
    """What the drive and the baths of a readout do to the states of some ``branches``."""

    def __init__(self, readout: "Readout", dressed: Dressed, branches: Sequence[int]) -> None:
        self.readout, self.photons = readout, dressed.photons
        self.energies, self.bare_levels = dressed.spectrum.energies, dressed.populations
        self.source, self.target, self.field, charge = dressed.out_of(branches)
        energies = self.energies.ravel()
        self.released = released = energies[self.source] - energies[self.target]
        self.mismatch = np.abs(np.abs(released) - drive_frequency(readout))
        passed = 1 / np.hypot(1, 2 * self.mismatch / (readout.filter_width or np.inf))
        #: The elements of L/√κ, and of the qubit's own decay and excitation.
        self.port = (released > 0) * passed * self.field
        self.decay = (released > 0) * np.sqrt(readout.gamma * (1 + readout.thermal)) * charge
        self.heating = (released < 0) * np.sqrt(readout.gamma * readout.thermal) * charge
        self._leaving = self.source // dressed.photons != self.target // dressed.photons

    def _driven(self, dwell: Floats, drive: float, width: float) -> Floats:
        """Return the golden rule's transfer along each element, for lines of this ``width``."""
        lorentzian = width / (self.mismatch**2 + width**2 / 4)
        return self._leaving * dwell.ravel()[self.source] * (drive * self.field) ** 2 * lorentzian

    def inflow(self, dwell: Floats, drive: float, width: float) -> Floats:
        """Estimate the population [branch, n] that arrives from other branches."""
        rates = self.readout.kappa * self.port**2 + self.decay**2 + self.heating**2
        moved = self._leaving * dwell.ravel()[self.source] * rates
        driven, levels = self._driven(dwell, drive, width), len(dwell)
        # A resonance cannot move more than its source holds.
        source = self.source // self.photons
        pair = source * levels + self.target // self.photons
        held = dwell.sum(axis=1)[source] * width / 10
        moved += driven * np.minimum(1, held / (np.bincount(pair, driven)[pair] + 1e-300))
        return np.bincount(self.target, moved, dwell.size).astype(float).reshape(dwell.shape)

    def links(self, dwell: Floats, drive: float, width: float, least: float) -> list[Link]:
        """Return the links along which the drive moves more than ``least``, strongest first."""
        transfer = self._driven(dwell, drive, width)
        kept = np.flatnonzero(transfer > least / 100)
        transfer, mismatch = transfer[kept], self.mismatch[kept]
        first, n_first = np.divmod(self.source[kept], self.photons)
        second, n_second = np.divmod(self.target[kept], self.photons)
        shift = (n_first - n_second - np.sign(self.released[kept])) * np.sign(second - first)
        keys = np.column_stack([np.minimum(first, second), np.maximum(first, second), shift])
        keys, which = np.unique(keys.astype(int), axis=0, return_inverse=True)
        links = []
        for index, (low, high, step) in enumerate(keys.tolist()):
            own = which.ravel() == index
            if (moved := transfer[own].sum()) > least:
                phase = transfer[own] @ mismatch[own] / width
                links.append(Link(low, high, step, mismatch[own].min(), moved, phase))
        return sorted(links, key=lambda link: -link.transfer)
