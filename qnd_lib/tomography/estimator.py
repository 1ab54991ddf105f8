"""The two ways of fitting, each set up for one experiment and applied to it or its replicas."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel import run_tasks, task_generator
from . import convex, joint, strings
from .circuits import Circuit
from .completeness import Survey
from .counts import Counts, Strings
from .imperfections.base import Imperfection
from .model import Model
from .sampling import draw_strings
from .sequences import Frame, Rows
from .two_step import fit_two_step

# Tolerances on the log-likelihood. A shortfall δ moves an estimate by at most √(2δ) standard
# deviations, and in practice by about δ.
FIT_TOLERANCE = 1e-6
REPLICA_TOLERANCE = 1e-2

_MAX_JACOBIAN = 20_000_000
_BOOTSTRAP_STREAM = 0xB007  # Apart from the streams that drew the counts with the same seed.


class Solution(NamedTuple):
    """A batch of fits."""

    x: np.ndarray
    """The estimator's own parameters."""
    deviance: np.ndarray
    gap: np.ndarray


def cell_deviance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return 2·[c·ln(c/e) − (c − e)] for each cell, which is never negative."""
    excess = observed - expected
    relative = np.where(observed > 0, excess / expected.clip(1e-200), 0)
    return 2 * (observed * np.log1p(relative) - excess).clip(0)


class Estimator(ABC):
    """A way of fitting. Its ``tables`` hold counts [circuit, cell], and ``cells`` all of them."""

    cost: int
    """The work of one replica, which sizes the tasks of a bootstrap."""

    def __init__(self, counts: Counts, survey: Survey, tables: Sequence[np.ndarray]) -> None:
        self.counts, self.survey, self.tables = counts, survey, tables
        self.cells = np.concatenate([table.ravel() for table in tables]).astype(float)
        self.shots = np.concatenate([t.sum(axis=1).repeat(t.shape[1]) for t in tables])
        size = counts.protocol.dimension**2
        self.instrument_size = counts.outcomes * size**2 - size
        self.free = sum(int(table.any(axis=1).sum()) * (table.shape[1] - 1) for table in tables)

    @abstractmethod
    def fit(self) -> Solution:
        """Fit the data."""

    @abstractmethod
    def upsilon(self, x: np.ndarray) -> np.ndarray:
        """Return the instruments of a batch of fits."""

    @abstractmethod
    def expected(self, x: np.ndarray) -> np.ndarray:
        """Return the mean count of each cell, for a batch of fits."""

    @abstractmethod
    def _refit(self, best: Solution, cells: np.ndarray, rng: np.random.Generator) -> Solution:
        """Fit a batch of replicas, whose tables have been drawn."""

    def degrees_of_freedom(self, best: Solution) -> int:
        """Return the free frequencies less the parameters that the data determine."""
        return max(0, self.free - self.survey.rank)

    def _solution(self, x: np.ndarray, cells: np.ndarray, gap: np.ndarray) -> Solution:
        # One memory order, as after a journey from a cluster: the rounding of sums depends on it.
        x = np.ascontiguousarray(x)
        return Solution(x, cell_deviance(cells, self.expected(x)).sum(axis=1), gap)

    def bootstrap(
        self, best: Solution, replicas: int, seed: int, progress: bool, **where: Any
    ) -> Solution:
        """Draw data from the fitted model and fit them, in tasks that the problem alone sizes."""
        size = int(np.clip(500_000 // self.cost, 1, 250))
        starts = range(0, replicas, size)
        tasks = [(index, min(size, replicas - start)) for index, start in enumerate(starts)]
        work = partial(self._replicas, best, seed)
        label = "bootstrap" if progress else None
        parts = run_tasks(work, tasks, progress=label, **where)
        return Solution(*map(np.concatenate, zip(*parts, strict=True)))

    def _replicas(self, best: Solution, seed: int, task: tuple[int, int]) -> Solution:
        index, count = task
        rng = task_generator(seed, _BOOTSTRAP_STREAM, index)
        means = np.split(self.expected(best.x)[0], np.cumsum([t.size for t in self.tables]))
        drawn = []
        for table, mean in zip(self.tables, means, strict=False):
            weights = mean.reshape(table.shape) + 1e-300  # A setting without shots has no mean.
            weights /= weights.sum(axis=1, keepdims=True)
            cells = rng.multinomial(table.sum(axis=1), weights, size=(count, len(table)))
            drawn.append(cells.reshape(count, -1))
        return self._refit(best, np.hstack(drawn).astype(float), rng)


class TwoStep(Estimator):
    """The paper's fit. Its parameters are the transfer matrices."""

    def __init__(self, counts: Counts, survey: Survey) -> None:
        super().__init__(counts, survey, [counts.array.reshape(-1, counts.outcomes**2)])
        self.cost = self.cells.size * self.instrument_size
        self.states = convex.coordinates(counts.protocol.states)
        self.gates = convex.to_transfer(counts.protocol.channels)

    def fit(self) -> Solution:
        return self._fit(self.cells[None], FIT_TOLERANCE)

    def _refit(self, best: Solution, cells: np.ndarray, rng: np.random.Generator) -> Solution:
        return self._fit(cells, REPLICA_TOLERANCE)

    def _fit(self, cells: np.ndarray, tolerance: float) -> Solution:
        tables = cells.reshape(-1, *self.counts.array.shape)
        transfer, gap = fit_two_step(tables, self.counts.protocol, tolerance)
        return self._solution(transfer, cells, gap)

    def upsilon(self, x: np.ndarray) -> np.ndarray:
        return convex.from_transfer(x)

    def expected(self, x: np.ndarray) -> np.ndarray:
        batch, outcomes, size, _ = x.shape
        effects = (x[:, :, 0] * size**0.25)[:, None] @ self.gates
        outputs = (self.states @ x.reshape(batch, -1, size).mT).reshape(
            batch, -1, 1, outcomes, size
        )
        return self.shots * (outputs @ effects[:, None].mT).reshape(batch, -1).clip(0)


class Joint(Estimator):
    """One likelihood over all readouts, in the forward model with these imperfections."""

    def __init__(
        self, counts: Counts, survey: Survey, imperfections: Sequence[Imperfection]
    ) -> None:
        count = counts.array.size + sum(len(times) for _, times in counts.strings.values())
        size = counts.outcomes * len(survey.axes) ** 2 - len(survey.axes)
        if count * size > _MAX_JACOBIAN:
            raise InputError(
                f"method='joint' cannot hold {size:,} parameters for {count:,} counts in memory; "
                + ("take fewer strings" if counts.strings else "use method='two-step'")
            )
        self.model = Model(counts, survey.axes, imperfections)
        super().__init__(counts, survey, self.model.schedule.tables)
        self.cost = 10**9 if counts.strings else 5 * self.cells.size * self.instrument_size
        self.free += strings.free_frequencies(counts)
        self.table_rows = self.model.schedule.rows({})
        self.rows, self.times = self._data(self.cells[None], counts.strings)

    def _data(self, cells: np.ndarray, seen: Mapping[Circuit, Strings]) -> tuple[Rows, np.ndarray]:
        """Return the rows of tables and strings, and how often [:, row] each occurred."""
        times = np.hstack([cells, *(times[None] for _, times in seen.values())])
        return self.model.schedule.rows(seen) if seen else self.table_rows, times

    def fit(self) -> Solution:
        table, protocol = strings.pair_table(self.counts)
        transfer = fit_two_step(table[None], protocol, FIT_TOLERANCE)[0][0]
        start, pull = self.model.near(transfer), -self.model.penalty[None]
        return self._climb(start, self.cells[None], self.counts.strings, FIT_TOLERANCE, pull)

    def _refit(self, best: Solution, cells: np.ndarray, rng: np.random.Generator) -> Solution:
        # A prior acts as one more measurement of its parameter, and is redrawn too: what the data
        # leave open then spreads the replicas, as it should.
        model = self.model
        noise = rng.normal(size=(len(cells), len(model.centre) - model.instrument_size))
        noise = model.redrawn * np.pad(noise, ((0, 0), (model.instrument_size, 0)))
        pull = model.stiffness * best.x + np.sqrt(model.stiffness) * noise - model.penalty
        return self._climb(best.x, cells, self._draw(best.x, rng), REPLICA_TOLERANCE, pull)

    def _climb(
        self,
        start: np.ndarray,
        cells: np.ndarray,
        seen: Mapping[Circuit, Strings],
        tolerance: float,
        pull: np.ndarray,
    ) -> Solution:
        x, gap = joint.maximise(self.model, *self._data(cells, seen), start, tolerance, pull)
        solution = self._solution(x, cells, gap)
        if seen:
            compared = strings.conditional_counts(seen, self.windows(x))
            solution.deviance[0] += cell_deviance(*compared).sum()
        return solution

    def _frame(self, x: np.ndarray) -> Frame:
        return Frame(*(part[0] for part in self.model.frame(x)))

    def _draw(self, x: np.ndarray, rng: np.random.Generator) -> dict[Circuit, Strings]:
        """Draw strings like the data's from one fit."""
        frame, schedule, trace = self._frame(x), self.model.schedule, self.model.trace
        steps = frame.gates[:, None] @ frame.readout
        ending = (trace / (trace @ trace))[:, None] * frame.last[:, None]
        drawn = {}
        for at, (circuit, seen) in enumerate(self.counts.strings.items(), schedule.first_string):
            word = [*steps[schedule.words[at, : len(circuit.gates)]], ending]
            drawn[circuit] = draw_strings(rng, seen[1].sum(), frame.starts[at], word, trace)
        return drawn

    def windows(self, x: np.ndarray) -> np.ndarray:
        """Return one fit's probabilities of three outcomes in a row, along each string."""
        return strings.predicted_windows(self._frame(x), self.model.trace, self.model.schedule)

    def upsilon(self, x: np.ndarray) -> np.ndarray:
        return self.model.upsilon(x)

    def expected(self, x: np.ndarray) -> np.ndarray:
        return self.shots * self.model.chances(x, self.table_rows).scaled.clip(0)

    def misfit(self, x: np.ndarray) -> np.ndarray:
        """Return −2 ln(likelihood) of a batch of fits, with the priors, up to a constant."""
        chances, tabled = self.model.chances(x, self.rows), self.cells.size
        tables = cell_deviance(self.cells, self.shots * chances.scaled[:, :tabled].clip(0))
        rest = chances.logarithm[:, tabled:] @ self.times[0, tabled:]
        return tables.sum(axis=1) - 2 * rest + x**2 @ self.model.stiffness

    def degrees_of_freedom(self, best: Solution) -> int:
        if not self.model.imperfections:
            return super().degrees_of_freedom(best)
        chances, jacobian = self.model.linearised(best.x, self.rows)
        weights = self.times[0] / chances.scaled[0].clip(1e-100) ** 2
        weights[: self.cells.size] = self.shots**2 / self.expected(best.x)[0].clip(1)
        information = jacobian[0].T * weights @ jacobian[0]
        # No parameter ranges over more than about 1, which settles the directions left open.
        total = information + np.diag(self.model.stiffness + 1)
        return max(0, self.free - round(np.linalg.solve(total, information).trace()))
