"""The evolution of any system, with four whole operators in each pass of the kernel."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import jv
from tqdm import tqdm

from ..effort import progress_label
from ..grids import Floats, midpoints, subdivide
from ..seam import Model
from ..simd import aligned
from ..system import Operators, System, norm_bound
from .chebyshev import BATCH, Series, advance
from .evolution import MOST_STEPS, PHASE_PER_STEP, SECONDS_PER_CALL, Evolution
from .generator import Layout, energy_spread, precession

#: Most decay, in e-folds, within one series: more would cost digits to cancellation.
_DECAY_PER_STEP = 18.0
#: Matrix elements times series terms of one evolution; this many take some minutes.
_MOST_WORK = 6e10
#: CPU time of one vector product, roughly.
_SECONDS_PER_PRODUCT = 3e-10
#: Evolutions that an instrument takes at least, for each batch of inputs.
_FEWEST_NODES = 12


class WholeEvolution(Evolution):
    """An :class:`Evolution` by the kernel of ``chebyshev.py``."""

    def __init__(self, model: Model, system: System, *args: Any, **options: Any) -> None:
        super().__init__(model, system, *args, **options)
        pulse, detection = system.pulse, model.detection
        record, largest_k = self.record, self.largest_k
        self._precession = precession(system)

        loss = norm_bound(sum(system.switched_losses, system.emission + system.unobserved_loss))
        light = detection.efficiency * norm_bound(system.emission)
        if detection.counting:
            tilt = light * np.expm1(abs(largest_k.imag))
        else:
            tilt = 2 * abs(largest_k) * np.abs(record.weights).max() * np.sqrt(light)
        edges = pulse.edges(np.concatenate([record.edges, self.stops]))
        smooth = pulse.longest_step(midpoints(edges))
        if (steps := (2 * np.diff(edges) / smooth).sum()) > MOST_STEPS:
            raise model.too_large(f"{steps:.0e} steps on {system.size} states")
        samples = np.concatenate(pulse.magnus_values(subdivide(edges, smooth)))
        spread = energy_spread(system, self._precession, samples)
        # The margin keeps damped oscillations off the ends of the segment, where Pₙ grows fastest.
        radius = spread + max(0.08 * spread, (loss + tilt) / 2) + 1 / self.end
        longest = min(_DECAY_PER_STEP / (loss + tilt + 1 / self.end), PHASE_PER_STEP / radius)

        steps = (np.diff(edges) / np.minimum(smooth / 2, longest)).sum() + len(edges)
        terms = radius * self.end + 10 * steps
        work = terms * max(system.size, 16) ** 2
        if steps > MOST_STEPS or work > _MOST_WORK:
            raise model.too_large(f"{terms:.0e} products on {system.size} states")
        self._edges, values = self._plan_steps(edges, smooth, longest)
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
            adjoint=self.adjoint,
        )
        self.seconds = work * (8 + self._layout.products) * _SECONDS_PER_PRODUCT
        self._steps_per_call = max(1, int(steps * SECONDS_PER_CALL / self.seconds))
        batches = -(-(detection.inputs**2) // BATCH)
        if self.seconds * batches * _FEWEST_NODES > model.most_seconds:
            raise model.too_large(f"{terms:.0e} products on {system.size} states")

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

    def states(
        self,
        operators: Operators,
        k: float = 0.0,
        tolerance: float = 1e-10,
        progress: str | None = None,
    ) -> Iterator[Operators]:
        (view, work), generator = self._workspace(operators), self._layout.generator(k)
        tolerance /= max(1.0, len(self._edges) / 100)
        stops, done = np.searchsorted(midpoints(self._edges), self.stops), 0
        label = progress and progress_label(progress, self.seconds)
        for stop in tqdm(stops, desc=label, leave=False) if label else stops:
            for first in range(done, stop, self._steps_per_call):
                last = min(stop, first + self._steps_per_call)
                self._check(advance(generator, self._series, first, last, tolerance, work))
            done = stop
            phases = np.exp((1j if self.adjoint else -1j) * self._precession * self._edges[stop])
            yield phases[:, None] * view * phases.conj()

    def log_moment(self, state: Operators, k: complex) -> float:
        (view, work), generator = self._workspace(state[None]), self._layout.generator(k)
        logarithm = self._shot_noise(k)
        for step in range(len(self._edges) - 1):
            self._check(advance(generator, self._series, step, step + 1, 1e-9, work))
            weight = abs(view[0].trace()) + 1e-9
            work[0] /= weight
            logarithm += np.log(weight)
        return logarithm
