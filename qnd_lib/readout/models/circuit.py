"""A transmon as it is built: a cosine well, charge coupling, and an optional Purcell filter."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..grids import Floats
from ..seam import EXACT_TOLERANCE, Solver, Trial
from .base import TURN_PER_STEP, ReadoutModel
from .branches import BranchSearch
from .spectrum import BareCircuit, dressed_spectrum, josephson_and_charging

#: The filter is taken to answer at once, which needs it to be this many times wider than κ.
_WIDE_FILTER = 3.0


class CircuitModel(ReadoutModel):
    """H₀ of ``spectrum.py``, driven and damped through X⁺, the part of a + a† that lowers it."""

    anharmonic = True
    junction = True
    #: The population from which a state matters, and whether the leakage is all that is asked for.
    tolerance: float = EXACT_TOLERANCE
    leakage_only = False

    @functools.cached_property
    def circuit(self) -> BareCircuit:
        """The parameters of H₀."""
        readout = self.source
        if (cavity := readout.cavity_frequency) is None:
            raise InputError(f"model={readout.model!r} needs cavity_frequency, in units of g")
        energies = josephson_and_charging(cavity + readout.delta, readout.anharmonicity)
        return BareCircuit(*energies, cavity, 1.0, readout.offset_charge)

    def check(self) -> Iterator[str]:
        yield from super().check()
        readout, _ = self.source, self.circuit
        if readout.filter_width and readout.filter_width < _WIDE_FILTER * readout.kappa:
            yield (
                f"{self.quoted('filter_width')} is not much wider than "
                f"{self.quoted('kappa')}, as the model of the filter assumes"
            )

    @property
    def has_higher_levels(self) -> bool:
        return self.source.levels != 2

    @property
    def first_levels(self) -> int:
        """The bare levels to begin with: those up to two photons above the well, and two more."""
        circuit = self.circuit
        above = np.sqrt((circuit.josephson + 2 * circuit.cavity) / circuit.charging)
        return self.source.levels or min(int(above) + 2, 24)

    @functools.cached_property
    def pulls(self) -> tuple[float, float]:
        energies = dressed_spectrum(self.circuit, self.first_levels, 2).energies
        ground, excited = energies[:2, 1] - energies[:2, 0] - self.circuit.cavity
        return float(ground), float(excited)

    def trajectory_step(self, trial: Trial) -> float:
        readout, system = self.source, trial.system(1e-4)
        energies, (rows, columns) = np.diag(system.hamiltonian), np.nonzero(system.mode)
        turning = np.abs(energies[rows] - energies[columns])
        bright = trial.peaks.sum(axis=1)[system.level[rows]] > 0.05
        rates = (
            turning.max(initial=0) / TURN_PER_STEP,
            20 * turning[bright & (system.level[rows] == system.level[columns])].max(initial=0),
            readout.kappa * max(30, 10 * trial.bright_photons),
        )
        return float(1 / max(*rates, self.least_step_rate))

    def converge(self, solve: Solver, start: Floats) -> Trial:
        return BranchSearch(self, solve, start).trial()


@dataclasses.dataclass(frozen=True)
class CircuitLeakage(CircuitModel):
    """The circuit on a basis that gives its leakage to about one part in a hundred, and no more."""

    tolerance: float = EXACT_TOLERANCE
    leakage_only = True
