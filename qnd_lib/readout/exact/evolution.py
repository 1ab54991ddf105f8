"""Evolution of operators under the master equation, weighted by exp(ikJ).

The generator is taken as constant on each step. Where it varies smoothly, steps come in the pairs
of the fourth-order commutator-free Magnus scheme.
"""

import abc
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...parallel import stop_if_abandoned
from ..grids import Floats, midpoints, subdivide
from ..seam import Filter, Model
from ..system import Matrix, Operators, System
from .chebyshev import BATCH

#: Most oscillation, in radians, within one series.
PHASE_PER_STEP = 400.0
MOST_STEPS = 2e6
#: CPU time between returns to Python, so that Ctrl-C is heard.
SECONDS_PER_CALL = 0.1


class Evolution(abc.ABC):
    """The evolution of one system through pulse and ring-down, for any k from 0 to ``largest_k``.

    ``stops`` are times at which :meth:`states` yields. With ``adjoint`` it runs backwards
    in the Heisenberg picture, and turns the identity into the weighted POVM. ``seconds`` is a
    rough CPU time of one run.
    """

    seconds: float

    def __init__(
        self,
        model: Model,
        system: System,
        record: Filter | None = None,
        *,
        largest_k: complex = 0.0,
        stops: ArrayLike = (),
        adjoint: bool = False,
    ) -> None:
        pulse, self.largest_k = system.pulse, largest_k
        self.model, self.system, self.adjoint, self.end = model, system, adjoint, pulse.end
        self.record = record or Filter(0.0, np.array([0.0, pulse.duration]), np.ones(1))
        self.stops = np.unique(np.append(np.asarray(stops, dtype=float), self.end))

    @abc.abstractmethod
    def states(
        self,
        operators: Operators,
        k: float = 0.0,
        tolerance: float = 1e-10,
        progress: str | None = None,
    ) -> Iterator[Operators]:
        """Yield up to four ``operators[index, state, state]`` at each stop and at the end.

        The shot noise's factor exp(−k²∫w²/2) is left out. ``progress`` labels a long run's bar.
        """

    @abc.abstractmethod
    def log_moment(self, state: Operators, k: complex) -> float:
        """Return ln⟨exp(ikJ)⟩ for an imaginary k, which can be too large to hold itself."""

    def _plan_steps(self, edges: Floats, smooth: Floats, longest: float) -> tuple[Floats, Matrix]:
        """Return the edges of the steps, and the pulse's values on each."""
        varying = np.isfinite(smooth)
        coarse = subdivide(edges, np.where(varying, np.minimum(smooth, 2 * longest), longest))
        halved = varying[np.searchsorted(edges, midpoints(coarse)) - 1]
        kept = np.stack([np.ones_like(halved), halved], axis=1)
        steps = np.append(np.stack([coarse[:-1], midpoints(coarse)], 1)[kept], coarse[-1])
        return steps, self.system.pulse.magnus_values(coarse)[kept]

    def _check(self, converged: bool) -> None:
        stop_if_abandoned()
        if not converged:
            raise ArithmeticError(f"the propagator diverged for {self.model.source}")

    def _shot_noise(self, k: complex) -> float:
        """Return the logarithm of the factor that the shot noise gives ⟨exp(ikJ)⟩."""
        return 0.0 if self.model.detection.counting else -((k * self.record.noise) ** 2).real / 2

    def final(self, operators: Operators, k: float = 0.0, tolerance: float = 1e-10) -> Operators:
        """Return any number of operators at the end, shot noise included, to within tolerance."""
        damping = np.exp(self._shot_noise(k))
        results = []
        for first in range(0, len(operators), BATCH):
            batch = operators[first : first + BATCH]
            *_, last = self.states(batch, k, min(tolerance / damping, 1e-5))
            results.append(last)
        return damping * np.concatenate(results)
