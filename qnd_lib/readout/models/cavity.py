"""The models that are written on the bare states of a qubit and one driven cavity.

A trial run of the master equation gives the peak population of every state. The basis grows
until all states that matter have their neighbours in it, and is then pruned to just those.
"""

import abc
import functools
from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrc

from ...errors import InputError
from ..grids import Floats, midpoints
from ..seam import EXACT_TOLERANCE, FULL_FROM, Filter, Solver, Trial
from ..system import MAX_STATES, Operators, System
from .base import TURN_PER_STEP, ReadoutModel
from .coherent import most_photons
from .pulse import drive_frequency
from .staircase import Shape, Staircase, holds, union

#: A qubit can tunnel through nearly empty levels to a resonant one above them, so the trial
#: basis goes on to levels that are this much emptier than the tolerance.
_TUNNELLING_MARGIN = 1e-3
_CHECKPOINTS = 12


class CavityModel(ReadoutModel):
    """A model of a :class:`Readout`. A new one writes :meth:`hamiltonian` and sets two traits."""

    @abc.abstractmethod
    def hamiltonian(self, basis: Staircase) -> Floats:
        """Return the undriven H in the frame of the drive, without counter-rotating terms."""

    def bare_energies(self, basis: Staircase) -> Floats:
        """Return the energy of each state of the uncoupled qubit and cavity."""
        readout, level = self.source, basis.level
        energy = (readout.delta + readout.cavity_detuning) * level
        energy = energy + readout.anharmonicity / 2 * level * (level - 1)
        return energy + readout.cavity_detuning * basis.photons

    def system(self, shape: Shape) -> System:
        """Return the open system on one basis."""
        readout, basis = self.source, Staircase(shape)
        hamiltonian, frequency = self.hamiltonian(basis), drive_frequency(readout)
        driven = list(self.drive.terms(basis.a))
        if frequency:
            driven += [pair := basis.lowering(1, 1), pair.T]
        channels = (
            (readout.gamma * (1 + readout.thermal), basis.b),
            (readout.gamma * readout.thermal, basis.b.T),
            (2 * readout.gamma_phi, np.diag(basis.level.astype(float))),
        )
        dressed = functools.cache(lambda: basis.dressed_states(hamiltonian, frequency))

        def dressing(time: float) -> Operators:
            frame = np.exp(1j * frequency * time * (basis.level + basis.photons))
            return np.outer(frame, frame.conj()) * dressed()

        fastest = abs(readout.delta) + abs(readout.cavity_detuning) + 2
        return System(
            hamiltonian=hamiltonian,
            driven=tuple(driven),
            mode=basis.a,
            kappa=readout.kappa,
            jumps=tuple(np.sqrt(rate) * operator for rate, operator in channels if rate > 0),
            pulse=self.drive.pulse(fastest if self.exchanges else 0.0, frequency),
            level=basis.level,
            rest=basis.photons,
            dressing=dressing if readout.basis == "dressed" and self.exchanges else None,
            ladder=True,
        )

    @functools.cached_property
    def pulls(self) -> tuple[float, float]:
        """How far g and e shift the resonance of a nearly empty cavity, by diagonalisation."""
        undriven = self._variant(
            cavity_detuning=0.0, cavity_frequency=None, basis="dressed", clear_time=0.0
        )
        system = undriven.system((3, 2, 1) if undriven.has_higher_levels else (3, 2))
        states = system.named_states()
        energy = np.diag(states.conj().T @ system.hamiltonian @ states).real
        return float(energy[1] - energy[0]), float(energy[4] - energy[3])

    def check_trajectories(self) -> None:
        if (frequency := self.source.cavity_frequency) is not None:
            raise InputError(
                f"cavity_frequency={frequency:g} needs the exact engine: "
                "trajectories have no counter-rotating terms"
            )

    def largest_mean_signal(self, record: Filter) -> float:
        readout = self.source
        whole = self.drive.linear_field(0.0, rectified=True)
        field = np.minimum(whole, self._largest_quadrature(record.phase))
        if readout.fock and pdtrc(readout.fock - 2, whole.max() ** 2) > 1e-4:
            # A field that meets the cut is thrown back in any direction.
            field = np.minimum(whole, np.sqrt(readout.fock))
        times = np.linspace(0, self.drive.span, len(field) + 1)
        area = np.abs(record.weights_at(midpoints(times))) @ field * times[1]
        return 2 * np.sqrt(readout.efficiency * readout.kappa) * area

    def _largest_quadrature(self, phase: float) -> float:
        """Bound Re⟨a·exp(−iφ)⟩: however a qubit jumps, it turns light of age τ by at most χτ."""
        readout = self.source
        if self.anharmonic or readout.cavity_frequency or self.drive.is_complex:
            return np.inf
        pull = 1.1 * max(map(abs, self.pulls))
        ages = np.linspace(0, min(self.drive.span, 40 / (readout.kappa + 1e-30)), 1001)
        share = np.minimum(np.abs(np.sin(phase + readout.cavity_detuning * ages)) + pull * ages, 1)
        kept = np.exp(-readout.kappa * ages / 2)
        return self.drive.strongest * np.trapezoid(share * kept, ages)

    def trajectory_step(self, trial: Trial) -> float:
        readout = self.source
        populated = np.flatnonzero(trial.peaks[:-1].sum(axis=1) > 1e-3)
        detunings = readout.delta + readout.anharmonicity * populated
        splittings = np.sqrt(detunings**2 + 4 * (populated + 1) * trial.bright_photons)
        transition = splittings.max() + abs(readout.cavity_detuning) if self.exchanges else 0
        rates = (
            transition / TURN_PER_STEP,
            readout.kappa * max(30, 2 * trial.bright_photons),
            20 * max(abs(readout.cavity_detuning + pull) for pull in self.pulls),
            self.least_step_rate,
        )
        return float(1 / max(rates))

    def staircase(self, wanted: np.ndarray, layers: int) -> Shape:
        """Return the least basis with the ``wanted[level, photons]`` states and ``layers`` more.

        Each level keeps a photon more than the one above it, so that an excitation can always pass
        from the qubit to the cavity. Cutoffs set by hand are walls.
        """
        readout = self.source
        counts = [np.flatnonzero(row)[-1] + 1 if row.any() else 0 for row in wanted]
        counts = counts + [0] * layers if self.has_higher_levels else counts[:2]
        climb = 1 if readout.cavity_frequency else -1
        for _ in range(layers):
            below = [0, *counts[:-1]]
            counts = [
                max(own + (own > 0), under + climb if under else 0)
                for own, under in zip(counts, below, strict=True)
            ]
        counts[1] = max(counts[1], 1)
        if self.exchanges:
            for level in reversed(range(1, len(counts))):
                counts[level - 1] = max(counts[level - 1], counts[level] + (counts[level] > 0))
        counts = [count for count in counts if count][: readout.levels]
        if readout.fock:
            levels = readout.levels if readout.levels and self.has_higher_levels else len(counts)
            counts = [readout.fock] * levels
        if sum(counts) > MAX_STATES:
            raise self.too_large(f"more than {MAX_STATES:,} qubit-cavity states")
        return tuple(int(count) for count in counts)

    def first_shape(self, wanted: np.ndarray, photons: float) -> Shape:
        """Guess the basis from the ``wanted[level, photons]`` states of a linear cavity."""
        return self.staircase(wanted, layers=2)

    def may_tunnel(self, shape: Shape) -> bool:
        """Tell whether a resonant level may lie above this basis, however empty its top is."""
        return False

    def _first_guess(self, start: Floats) -> Shape:
        readout = self.source
        photons = self.linear_photons().max()
        count = readout.fock or most_photons(photons + 1e-3, EXACT_TOLERANCE) + 1
        wanted = np.zeros((max(count, len(start)) + 2, count), dtype=bool)
        wanted[:2] = True
        wanted[: len(start), 0] |= start > EXACT_TOLERANCE
        return self.first_shape(wanted, photons)

    def _peak_populations(self, solve: Solver, shape: Shape, start: Floats) -> Floats:
        system, stops = self.system(shape), self.drive.checkpoints(_CHECKPOINTS)
        mixtures = np.vstack([np.eye(2, len(start)), start])[:, None] * np.eye(len(start))
        accuracy = 1e-2 * EXACT_TOLERANCE * (_TUNNELLING_MARGIN if len(shape) > 2 else 1)
        run = solve(system, system.prepared(mixtures), stops, accuracy)
        diagonals = [np.einsum("kii->ki", states).real.max(axis=0) for states in run]
        peaks = np.zeros((len(shape), max(shape)))
        peaks[system.level, system.rest] = np.max(diagonals, axis=0)
        return peaks

    def converge(self, solve: Solver, start: Floats) -> Trial:
        shape, previous = self._first_guess(start), None
        while shape != previous:
            peaks = self._peak_populations(solve, shape, start)
            wanted = peaks > EXACT_TOLERANCE
            climbing = self.may_tunnel(shape) & (peaks[-1] > _TUNNELLING_MARGIN * EXACT_TOLERANCE)
            if holds(shape, self.staircase(wanted, layers=1)) and not climbing.any():
                break
            wanted[-1] |= climbing
            previous, shape = shape, union(shape, self.staircase(wanted, layers=3))

        def pruned(tolerance: float) -> System:
            return self.system(self.staircase(peaks > tolerance, layers=1))

        return Trial(peaks, pruned, tuple(self._full_cutoffs(peaks)))

    def _full_cutoffs(self, peaks: Floats) -> Iterator[str]:
        tops = {"fock": peaks.T} | ({"levels": peaks} if self.anharmonic else {})
        for name, rows in tops.items():
            if getattr(self.source, name) == len(rows) and rows[-1].sum() > FULL_FROM:
                yield (
                    f"{name}={len(rows)} is too low a cutoff: the top level reaches a population "
                    f"of {rows[-1].sum():.1e}; {name}=None converges it"
                )
