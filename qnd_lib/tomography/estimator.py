"""One way of fitting, set up for one experiment and applied to its counts or their replicas."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel import run_tasks, task_generator
from .counts import Counts
from .joint import JointModel, predict
from .spam import ExactSpam, FittedSpam, calibration_table
from .two_step import fit_two_step

# Tolerances on the log-likelihood. A shortfall δ moves an estimate by at most √(2δ) standard
# deviations, and in practice by about δ.
FIT_TOLERANCE = 1e-6
REPLICA_TOLERANCE = 1e-2

_MAX_JACOBIAN = 20_000_000
_BOOTSTRAP_STREAM = 0xB007  # Apart from the streams that drew the counts with the same seed.


class Solution(NamedTuple):
    """A batch of fits."""

    transfer: np.ndarray
    errors: np.ndarray
    """The parameters of the model of preparation and gates."""
    deviance: np.ndarray
    gap: np.ndarray


def cell_deviance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return 2·[c·ln(c/e) − (c − e)] for each cell, which is never negative."""
    excess = observed - expected
    relative = np.where(observed > 0, excess / expected.clip(1e-200), 0)
    return 2 * (observed * np.log1p(relative) - excess).clip(0)


class Estimator:
    """A method and a model. Its data are ``cells``: the table flattened, then any calibration."""

    def __init__(self, counts: Counts, method: str, spam: str) -> None:
        self.protocol, self.shape, outcomes = counts.protocol, counts.array.shape, counts.outcomes
        self.spam = FittedSpam(counts) if spam == "fit" else ExactSpam(self.protocol)
        circuits = calibration_table(counts)[: None if spam == "fit" else 0]
        self.groups = (counts.array.reshape(-1, outcomes**2), circuits)
        self.cells = np.concatenate([group.ravel() for group in self.groups]).astype(float)
        self.shots = np.concatenate([g.sum(axis=1).repeat(g.shape[1]) for g in self.groups])
        size = self.protocol.dimension**2
        self.instrument_size = outcomes * size**2 - size
        if method == "joint" and self.cells.size * self.instrument_size > _MAX_JACOBIAN:
            raise InputError(
                f"method='joint' cannot hold {self.instrument_size:,} parameters for "
                f"{self.cells.size:,} counts in memory; use method='two-step'"
            )
        joint = method == "joint"
        self.model = JointModel(self.protocol.dimension, outcomes, self.spam) if joint else None

    def expected(self, transfer: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the mean count of each cell."""
        return self.shots * predict(transfer, self.spam.frame(errors)).clip(0)

    def deviance(self, cells: np.ndarray, transfer: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the deviance of each of a batch of fits."""
        return cell_deviance(cells, self.expected(transfer, errors)).sum(axis=1)

    def fit(
        self,
        cells: np.ndarray,
        tolerance: float = FIT_TOLERANCE,
        near: Solution | None = None,
        pull: np.ndarray | float = 0.0,
    ) -> Solution:
        """Fit each row of ``cells``.

        A joint fit starts from ``near``, or else from the two-step fit, and adds ``pull``·errors
        to the log-likelihood.
        """
        errors = np.tile(self.spam.start, (len(cells), 1))
        if self.model is None or near is None:
            tables = cells[:, : np.prod(self.shape)].reshape(-1, *self.shape)
            transfer, gap = fit_two_step(tables, self.protocol, tolerance)
        else:
            transfer, errors = near.transfer, near.errors
        if self.model is not None:
            split = self.instrument_size
            tilt = np.pad(np.atleast_2d(pull - self.spam.penalty), ((0, 0), (split, 0)))
            x, gap = self.model.maximise(
                cells, self.model.parameters(transfer, errors), tolerance, tilt
            )
            transfer, errors = self.model.transfer(x), x[:, split:]
        # One memory order, as after a journey from a cluster: the rounding of sums depends on it.
        transfer, errors = map(np.ascontiguousarray, (transfer, errors))
        return Solution(transfer, errors, self.deviance(cells, transfer, errors), gap)

    def degrees_of_freedom(self, best: Solution) -> int:
        """Return the free frequencies less the parameters that the data determine."""
        free = sum(int(g.any(axis=1).sum()) * (g.shape[1] - 1) for g in self.groups)
        if self.model is None or not self.spam.names:
            return max(0, free - self.instrument_size)
        x = self.model.parameters(best.transfer, best.errors)
        weights = self.shots**2 / self.expected(best.transfer, best.errors)[0].clip(1)
        jacobian = self.model.jacobian(x)[0]
        information = jacobian.T * weights @ jacobian
        # No parameter ranges over more than about 1, which settles the directions left open.
        total = information + np.diag(self.model.stiffness + 1)
        return max(0, free - round(np.linalg.solve(total, information).trace()))

    def bootstrap(
        self, best: Solution, replicas: int, seed: int, progress: bool, **where: Any
    ) -> Solution:
        """Draw data from the fitted model and fit them, in tasks that the problem alone sizes."""
        cost = self.cells.size * self.instrument_size * (1 if self.model is None else 5)
        size = int(np.clip(500_000 // cost, 1, 250))
        starts = range(0, replicas, size)
        tasks = [(index, min(size, replicas - start)) for index, start in enumerate(starts)]
        work = partial(self._replicas, best, seed)
        label = "bootstrap" if progress else None
        return _concatenate(list(run_tasks(work, tasks, progress=label, **where)))

    def _replicas(self, best: Solution, seed: int, task: tuple[int, int]) -> Solution:
        index, count = task
        rng = task_generator(seed, _BOOTSTRAP_STREAM, index)
        means = np.split(self.expected(best.transfer, best.errors)[0], [self.groups[0].size])
        drawn = []
        for group, mean in zip(self.groups, means, strict=True):
            weights = mean.reshape(group.shape) + 1e-300  # A setting without shots has no mean.
            weights /= weights.sum(axis=1, keepdims=True)
            cells = rng.multinomial(group.sum(axis=1), weights, size=(count, len(group)))
            drawn.append(cells.reshape(count, -1))
        # The assumed size of pulse errors acts as one more measurement of each, and is redrawn
        # too: what the data leave open then spreads the replicas, as it should.
        stiffness = self.spam.stiffness
        pull = stiffness * best.errors + np.sqrt(stiffness) * rng.normal(
            size=(count, len(stiffness))
        )
        return self.fit(np.hstack(drawn).astype(float), REPLICA_TOLERANCE, best, pull)


def _concatenate(solutions: list[Solution]) -> Solution:
    return Solution(*map(np.concatenate, zip(*solutions, strict=True)))
