"""The evolution of a system with sectors, which follows only what is occupied.

Three things are left out: the states that the trial run found empty in an interval, the blocks
that an operator does not reach, and a coherence between sectors once it has died.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ..effort import progress_label
from ..grids import midpoints, subdivide
from ..seam import Model
from ..simd import aligned
from ..system import Operators, System
from .evolution import MOST_STEPS, PHASE_PER_STEP, SECONDS_PER_CALL, Evolution
from .intervals import Interval, Kept, intervals_of
from .stencil import advance, block_norms, memory

#: Most decay, in e-folds of the fastest loss, within one series. Long series take fewer terms in
#: all; one that would lose its digits to cancellation is tried again in shorter ones.
_DECAY_PER_STEP = 52.0
_SHORTENINGS = (1, 2, 4, 16)
#: CPU time of one vector product, roughly, with the blocks that four operators add.
_SECONDS_PER_PRODUCT = 1e-9
#: CPU time of one run from which it is refused.
_MOST_SECONDS = 3600.0


class SectorEvolution(Evolution):
    """An :class:`Evolution` by the kernel of ``stencil.py``."""

    def __init__(self, model: Model, system: System, *args: Any, **options: Any) -> None:
        super().__init__(model, system, *args, **options)
        assert system.sectors is not None
        self._sector, times = system.sectors.sector, system.sectors.times
        self._intervals = intervals_of(system, system.sectors, self.adjoint)
        self._gain = np.sqrt(model.detection.efficiency)

        tilt = abs(self.largest_k) * self._gain * np.abs(self.record.weights).max()
        radii = [
            self._series(each.kept(np.diag(each.present)), tilt)[1] for each in self._intervals
        ]
        cost = _SECONDS_PER_PRODUCT * np.array([each.products for each in self._intervals])
        seconds = cost * 1.5 * np.array(radii) * np.diff(times)
        if seconds.sum() > _MOST_SECONDS:
            raise model.too_large(f"{seconds.sum() / 3600:.0f} hours a run on {system.size} states")
        calls = subdivide(times, np.diff(times) / np.ceil(seconds / (5 * SECONDS_PER_CALL)))
        edges = system.pulse.edges(np.concatenate([self.record.edges, self.stops, calls]))
        smooth = system.pulse.longest_step(midpoints(edges))
        if (steps := (2 * np.diff(edges) / smooth).sum()) > MOST_STEPS:
            raise model.too_large(f"{steps:.0e} steps on {system.size} states")
        self._edges, self._values = self._plan_steps(edges, smooth, np.inf)
        centres = midpoints(self._edges)
        self._weights = self.record.weights_at(centres)
        self._interval_of = np.searchsorted(times, centres) - 1
        self.seconds = float(seconds.sum() + 12 * cost[self._interval_of].sum())

        cuts = np.unique(np.searchsorted(centres, np.concatenate([calls, self.stops])))
        self._calls = list(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True))
        self._calls = self._calls[:: -1 if self.adjoint else 1]
        self._pauses = np.bincount(np.searchsorted(centres, self.stops))

    def _series(self, kept: Kept, tilt: float) -> tuple[float, float, float]:
        """Return the centre, the radius and the longest time of a series on these blocks."""
        tilt *= 2 * kept.light
        radius = kept.spread + max(0.08 * kept.spread, tilt / 2) + 1 / self.end
        radius = max(radius, 0.3 * kept.loss)
        longest = min(_DECAY_PER_STEP / (kept.loss + tilt + 1 / self.end), PHASE_PER_STEP / radius)
        return -0.75 * kept.loss, radius, longest

    def _factors(self, k: complex) -> Operators:
        """Return the factor [step, part] of each part of G."""
        tilt = 1j * k * self._gain * np.exp(-1j * self.record.phase) * self._weights
        factors = np.column_stack([np.ones(len(tilt)), tilt, -1j * self._values])
        return factors.conj() if self.adjoint else factors

    def _live(self, interval: Interval, operator: Operators, least: float) -> np.ndarray:
        """Tell which blocks are larger than ``least``, or may be fed until they are."""
        norms = block_norms(operator, self._sector, len(interval.present))
        # Populations are fed anew in each call, whereas a coherence is dropped but once.
        np.fill_diagonal(norms, 10 * interval.reach @ norms.diagonal())
        return (norms > least) & interval.present & interval.present[:, None]

    def _run(self, operators: Operators, k: complex, tolerance: float) -> Iterator[Operators]:
        """Yield the operators after each call of the kernel; they may be rescaled in place."""
        stencils = [interval.stencil for interval in self._intervals]
        length = max(max(memory(len(each.states)), 16 * len(each.offsets)) for each in stencils)
        work, order = aligned((5, length), np.float64), -1 if self.adjoint else 1
        tables = np.diff(self._edges), np.stack([self._factors(k), self._factors(-np.conj(k))], 1)
        operators = np.ascontiguousarray(operators, dtype=complex)
        least, tolerance = 10 * tolerance, tolerance / max(1.0, len(self._edges) / 100)
        for first, last in self._calls:
            interval = self._intervals[self._interval_of[first]]
            steps = tuple(np.ascontiguousarray(table[first:last][::order]) for table in tables)
            tilt = abs(k) * self._gain * np.abs(self._weights[first:last]).max()
            results = np.zeros(operators.shape, dtype=complex)
            for pair in zip(operators, results, strict=True):
                if (live := self._live(interval, pair[0], least)).any():
                    kept = interval.kept(live)
                    centre, radius, longest = self._series(kept, tilt)
                    tries = ((centre, radius, longest / n, tolerance) for n in _SHORTENINGS)
                    stencil, blocks = interval.stencil, kept.blocks
                    self._check(any(advance(stencil, blocks, steps, s, pair, work) for s in tries))
            yield (operators := results)

    def states(
        self,
        operators: Operators,
        k: float = 0.0,
        tolerance: float = 1e-10,
        progress: str | None = None,
    ) -> Iterator[Operators]:
        label = progress and progress_label(progress, self.seconds)
        calls = tqdm(self._calls, desc=label, leave=False) if label else self._calls
        yield from [operators] * self._pauses[0]
        for (first, last), now in zip(calls, self._run(operators, k, tolerance), strict=True):
            yield from [now] * self._pauses[len(self._pauses) - 1 - first if self.adjoint else last]

    def log_moment(self, state: Operators, k: complex) -> float:
        logarithm = self._shot_noise(k)
        for (_, last), now in zip(self._calls, self._run(state[None], k, 1e-9), strict=True):
            weight = abs(now[0].trace()) + 1e-9
            now /= weight
            logarithm += np.log(weight)
            if self._edges[last] >= self.record.edges[-1]:
                break
        return logarithm
