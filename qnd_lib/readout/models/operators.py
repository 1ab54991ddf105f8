"""The model behind an :class:`OpenSystem`: a user's own operators, on the cutoffs they chose.

Its basis cannot grow. A trial run on all of it finds the steps that the pulse needs, the top levels
that fill, and the states that stay empty and can be left out.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ..grids import Floats
from ..seam import EXACT_TOLERANCE, FULL_FROM, Detection, Model, Solver, Trial
from ..system import Matrix, Operators, System, norm_bound
from .coefficients import pulse_of
from .terms import Term

#: Shares of the whole time at which a trial looks; uneven, so that no oscillation hides from all.
_CHECKPOINTS = np.arange(1, 33) * 0.618034 % 1
#: Halving the steps of a time-dependent term must change the state by less than this.
_STEP_ERROR = 5e-6
#: The most population that the engines neglect, and what the result may then change by.
_LOOSEST, _PRUNING_ERROR = 1e-5, 1e-4


@dataclasses.dataclass(frozen=True, eq=False)
class Dynamics:
    """The operators on the factors ``dims``, of which ``measured`` have the levels ``inputs``.

    ``truncated`` are the factors whose top level is a cutoff.
    """

    hamiltonian: list[Term]
    losses: list[Term]
    monitored: Term
    duration: float
    end: float
    dims: tuple[int, ...]
    measured: tuple[int, ...]
    inputs: tuple[tuple[int, ...], ...]
    truncated: tuple[int, ...]

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all that is simulated."""
        shape = self.duration, self.end, self.dims, self.measured, self.inputs, self.truncated
        digest = hashlib.sha256(repr((shape, len(self.hamiltonian))).encode())
        for term in (*self.hamiltonian, *self.losses, self.monitored):
            sampled = (term.coefficient.edges, term.coefficient.series) if term.coefficient else ()
            for array in (term.matrix, *sampled):
                digest.update(f"{array.shape}{array.dtype}".encode() + (array + 0.0).tobytes())
        return digest.hexdigest()

    @functools.cached_property
    def digits(self) -> Matrix:
        """The level [factor, state] of each factor, in the user's order of states."""
        return np.indices(self.dims).reshape(len(self.dims), -1)

    @functools.cached_property
    def labels(self) -> tuple[Matrix, Matrix]:
        """The level and the rest of each of the user's states. The inputs are the first levels."""
        sizes = [self.dims[factor] for factor in self.measured]
        joint = np.ravel_multi_index(tuple(self.digits[list(self.measured)]), sizes)
        first = np.ravel_multi_index(np.ix_(*self.inputs), sizes).ravel()
        order = np.append(first, np.setdiff1d(np.arange(np.prod(sizes)), first))
        rest = np.zeros_like(joint)
        for factor in np.setdiff1d(np.arange(len(self.dims)), self.measured):
            rest = rest * self.dims[factor] + self.digits[factor]
        return np.argsort(order)[joint], rest

    def system(self, kept: Matrix, fineness: float) -> tuple[System, Matrix]:
        """Return the system on the ``kept`` states, and the user's number of each of its states."""
        level, rest = self.labels
        states = np.lexsort((rest, level))
        states = states[kept[states]]
        block = np.ix_(states, states)
        steady = (term.matrix[block] for term in self.hamiltonian if not term.coefficient)
        driven = [term for term in self.hamiltonian if term.coefficient]
        switched = [term for term in self.losses if term.coefficient]
        coefficients = [term.coefficient for term in driven + switched if term.coefficient]
        size = norm_bound(self.monitored.matrix)
        system = System(
            hamiltonian=sum(steady, np.zeros((len(states), len(states)))),
            driven=tuple(term.matrix[block] for term in driven),
            mode=self.monitored.matrix[block] / (size or 1),
            kappa=size**2,
            jumps=tuple(term.matrix[block] for term in self.losses if not term.coefficient),
            switched=tuple(term.matrix[block] for term in switched),
            pulse=pulse_of(coefficients, self.duration, self.end, fineness),
            level=level[states],
            rest=rest[states],
        )
        return system, states

    def around(self, wanted: Matrix) -> Matrix:
        """Return the ``wanted`` states, those that an operator takes them to, and all inputs."""
        terms = (*self.hamiltonian, *self.losses, self.monitored)
        reached = np.any([term.matrix[:, wanted].any(axis=1) for term in terms], axis=0)
        # A loss also acts through L†L, which has elements between states that decay alike.
        for term in terms[len(self.hamiltonian) :]:
            reached |= term.matrix[term.matrix[:, wanted].any(axis=1)].any(axis=0)
        return wanted | reached | (self.labels[1] == 0)


@dataclasses.dataclass(frozen=True)
class OwnModel(Model):
    """The ``dynamics`` under one ``observation``. Two with the same ``key`` are equal."""

    key: str
    source: Any = dataclasses.field(compare=False)
    dynamics: Dynamics = dataclasses.field(compare=False)
    observation: Detection = dataclasses.field(compare=False)

    most_seconds = 3600.0

    @property
    def detection(self) -> Detection:
        return self.observation

    def unobserved(self) -> "OwnModel":
        return dataclasses.replace(self, key=self.dynamics.digest)

    def too_large(self, need: str) -> InputError:
        own = self.dynamics
        rates = {term.name: norm_bound(term.matrix) for term in own.hamiltonian}
        rates |= {term.name: norm_bound(term.matrix) ** 2 for term in (*own.losses, own.monitored)}
        name = max(rates, key=lambda name: rates[name])
        return InputError(
            f"H with dims {list(own.dims)} is too large to simulate for duration={own.duration:g}: "
            f"it needs {need}, and {name} has rates up to {rates[name]:.3g}; lower the cutoffs, "
            "check the units, or go to a rotating frame"
        )

    def _run(
        self, solve: Solver, kept: Matrix, fineness: float, start: Floats
    ) -> tuple[Floats, Operators]:
        """Return the peak population of each of the user's states, and the results to compare.

        Those are the final reduced states, and the mean field at each checkpoint.
        The inputs run as two sums of levels, beside a superposition of all and ``start``.
        """
        system, states = self.dynamics.system(kept, fineness)
        level = np.arange(system.levels)
        inside = level < self.detection.inputs
        ket = inside * np.exp(1j * level**2) / np.sqrt(inside.sum())
        mixtures = (
            inside & (level % 2 == 0),
            inside & (level % 2 == 1),
            np.pad(start, (0, len(level) - len(start))),
        )
        operators = system.prepared(np.array([*map(np.diag, mixtures), np.outer(ket, ket.conj())]))
        corners = system.pulse.edges()
        stops = np.append(_CHECKPOINTS * system.pulse.end, corners[:: 1 + len(corners) // 64])
        peaks, fields = np.zeros(len(kept)), []
        for now in solve(system, operators, stops, 1e-2 * EXACT_TOLERANCE):
            peaks[states] = np.maximum(
                peaks[states], np.einsum("kii->ki", now[:3]).real.max(axis=0)
            )
            fields.append(np.einsum("ij,kji->k", system.mode, now))
        return peaks, np.append(system.reduced(now, system.pulse.end), fields)

    def converge(self, solve: Solver, start: Floats) -> Trial:
        own, fineness = self.dynamics, 1.0
        everything = np.ones(np.prod(own.dims), dtype=bool)
        peaks, final = self._run(solve, everything, fineness, start)
        while not own.system(own.labels[1] == 0, fineness)[0].pulse.gentle:
            coarse, fineness = final, 2 * fineness
            peaks, final = self._run(solve, everything, fineness, start)
            if np.abs(final - coarse).max() < _STEP_ERROR:
                break

        # A state may fill and empty between two checkpoints, so leaving any out is put to the test.
        for caution in (1, 1e-2, 1e-4, 0):
            fewest = own.around(peaks >= caution * _LOOSEST) if caution else everything
            if fewest.all():
                break
            if np.abs(self._run(solve, fewest, fineness, start)[1] - final).max() < _PRUNING_ERROR:
                break

        def system(tolerance: float) -> System:
            kept = own.around(peaks >= caution * tolerance) | fewest
            return own.system(kept, fineness)[0]

        table = np.zeros([label.max() + 1 for label in own.labels])
        table[own.labels] = peaks
        return Trial(table, system, tuple(self._full_cutoffs(peaks)))

    def _full_cutoffs(self, peaks: Floats) -> Iterator[str]:
        own = self.dynamics
        for factor in own.truncated:
            levels = own.dims[factor]
            if (population := peaks[own.digits[factor] == levels - 1].sum()) > FULL_FROM:
                yield (
                    f"factor {factor} of dims {list(own.dims)} has too low a cutoff: its top level "
                    f"reaches a population of {min(population, 1):.1e}; give it more than {levels} "
                    "levels or, if it has no more, leave it out of `truncated`"
                )
