"""Evolution of operators under the master equation, weighted by exp(ikJ).

The generator is taken as constant on each step. Where it varies smoothly, steps come in the pairs
of the fourth-order commutator-free Magnus scheme.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv
from tqdm import tqdm

from ...parallel import stop_if_abandoned
from ..effort import progress_label
from ..grids import Floats, midpoints, subdivide
from ..seam import Filter, Model
from ..simd import aligned
from ..system import Matrix, Operators, System, norm_bound
from .chebyshev import BATCH, Series, advance
from .generator import Layout, energy_spread, precession

#: Most decay, in e-folds, within one series: more would cost digits to cancellation.
_DECAY_PER_STEP = 18.0
#: Most oscillation, in radians, within one series.
_PHASE_PER_STEP = 400.0
#: Matrix elements times series terms of one evolution; this many take some minutes.
_MOST_WORK = 6e10
_MOST_STEPS = 2e6
#: CPU time of one vector product, roughly.
_SECONDS_PER_PRODUCT = 3e-10
#: Evolutions that an instrument takes at least, for each batch of inputs.
_FEWEST_NODES = 12
#: CPU time between returns to Python, so that Ctrl-C is heard.
_SECONDS_PER_CALL = 0.1


class Evolution:
    """The evolution of one system through pulse and ring-down, for any k from 0 to ``largest_k``.

    ``stops`` are times at which :meth:`states` yields. With ``adjoint`` it runs backwards
    in the Heisenberg picture, and turns the identity into the weighted POVM. ``seconds`` is a
    rough CPU time of one run.
    """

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
        pulse, detection = system.pulse, model.detection
        self.model, self.system, self.adjoint, self.end = model, system, adjoint, pulse.end
        self.record = record = record or Filter(0.0, np.array([0.0, pulse.duration]), np.ones(1))
        self._stops = np.unique(np.append(np.asarray(stops, dtype=float), self.end))
        self._precession = precession(system)

        loss = norm_bound(sum(system.switched_losses, system.emission + system.unobserved_loss))
        light = detection.efficiency * norm_bound(system.emission)
        if detection.counting:
            tilt = light * np.expm1(abs(largest_k.imag))
        else:
            tilt = 2 * abs(largest_k) * np.abs(record.weights).max() * np.sqrt(light)
        edges = pulse.edges(np.concatenate([record.edges, self._stops]))
        smooth = pulse.longest_step(midpoints(edges))
        if (steps := (2 * np.diff(edges) / smooth).sum()) > _MOST_STEPS:
            raise model.too_large(f"{steps:.0e} steps on {system.size} states")
        samples = np.concatenate(pulse.magnus_values(subdivide(edges, smooth)))
        spread = energy_spread(system, self._precession, samples)
        # The margin keeps damped oscillations off the ends of the segment, where Pₙ grows fastest.
        radius = spread + max(0.08 * spread, (loss + tilt) / 2) + 1 / self.end
        longest = min(_DECAY_PER_STEP / (loss + tilt + 1 / self.end), _PHASE_PER_STEP / radius)

        steps = (np.diff(edges) / np.minimum(smooth / 2, longest)).sum() + len(edges)
        terms = radius * self.end + 10 * steps
        work = terms * max(system.size, 16) ** 2
        if steps > _MOST_STEPS or work > _MOST_WORK:
            raise model.too_large(f"{terms:.0e} products on {system.size} states")
        values = self._plan_steps(edges, smooth, longest)
        self._plan_series(-loss / 2, radius)
        self._layout = Layout(
            system,
            detection,
            self._precession,
            values,
            record.weights_at(midpoints(self._edges)) * np.exp(-1j * record.phase),
            k=largest_k,
            centre=-loss / 2,
            radius=radius,
            adjoint=adjoint,
        )
        self.seconds = work * (8 + self._layout.products) * _SECONDS_PER_PRODUCT
        self._steps_per_call = max(1, int(steps * _SECONDS_PER_CALL / self.seconds))
        batches = -(-(detection.inputs**2) // BATCH)
        if self.seconds * batches * _FEWEST_NODES > model.most_seconds:
            raise model.too_large(f"{terms:.0e} products on {system.size} states")

    def _plan_steps(self, edges: Floats, smooth: Floats, longest: float) -> Matrix:
        """Choose the steps, and return the pulse's values on each."""
        varying = np.isfinite(smooth)
        coarse = subdivide(edges, np.where(varying, np.minimum(smooth, 2 * longest), longest))
        halved = varying[np.searchsorted(edges, midpoints(coarse)) - 1]
        kept = np.stack([np.ones_like(halved), halved], axis=1)
        self._edges = np.append(np.stack([coarse[:-1], midpoints(coarse)], 1)[kept], coarse[-1])
        return self.system.pulse.magnus_values(coarse)[kept]

    def _plan_series(self, centre: float, radius: float) -> None:
        lengths = np.diff(self._edges)[:: -1 if self.adjoint else 1]
        _, first, which = np.unique(
            np.round(lengths / self.end, 14), return_index=True, return_inverse=True
        )
        phases = lengths[first] * radius
        # Dephasing damps up to twice as fast as ΣL†L, which takes further terms.
        orders = np.arange(int(1.6 * phases.max() - 6 * centre * lengths.max()) + 70)
        coefficients = jv(orders, phases[:, None]) * np.where(orders == 0, 1, 2)
        coefficients *= np.exp(lengths[first] * centre)[:, None]
        self._series = Series(coefficients, phases.astype(np.int64), which.astype(np.int64))

    def _workspace(self, operators: Operators) -> tuple[Operators, Floats]:
        """Return the kernel's memory, as a view of the operators in it and as it takes it."""
        size, padded = self.system.size, self._layout.size
        work = aligned((3, padded, padded, BATCH), np.complex128)
        view = work[0, :size, :size, : len(operators)].transpose(2, 0, 1)
        view[...] = operators
        return view, work.reshape(3, -1).view(np.float64)

    def _check(self, converged: bool) -> None:
        stop_if_abandoned()
        if not converged:
            raise ArithmeticError(f"the propagator diverged for {self.model.source}")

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
        (view, work), generator = self._workspace(operators), self._layout.generator(k)
        tolerance /= max(1.0, len(self._edges) / 100)
        stops, done = np.searchsorted(midpoints(self._edges), self._stops), 0
        label = progress and progress_label(progress, self.seconds)
        for stop in tqdm(stops, desc=label, leave=False) if label else stops:
            for first in range(done, stop, self._steps_per_call):
                last = min(stop, first + self._steps_per_call)
                self._check(advance(generator, self._series, first, last, tolerance, work))
            done = stop
            phases = np.exp((1j if self.adjoint else -1j) * self._precession * self._edges[stop])
            yield phases[:, None] * view * phases.conj()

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

    def log_moment(self, state: Operators, k: complex) -> float:
        """Return ln⟨exp(ikJ)⟩ for an imaginary k, which can be too large to hold itself."""
        (view, work), generator = self._workspace(state[None]), self._layout.generator(k)
        logarithm = self._shot_noise(k)
        for step in range(len(self._edges) - 1):
            self._check(advance(generator, self._series, step, step + 1, 1e-9, work))
            weight = abs(view[0].trace()) + 1e-9
            work[0] /= weight
            logarithm += np.log(weight)
        return logarithm
