"""The evolution of a system with sectors, which follows only the tiles that hold anything."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ..effort import progress_label
from ..grids import Floats, midpoints, subdivide
from ..seam import Model
from ..simd import aligned
from ..system import Operators, System
from .evolution import MOST_STEPS, SECONDS_PER_CALL, Evolution
from .slices import layout_of
from .stencil import advance, memory, put, take

#: CPU time of one vector product, roughly, with the tiles that four operators add.
_SECONDS_PER_PRODUCT = 1e-9
#: CPU time of one run from which it is refused.
_MOST_SECONDS = 3600.0
#: Most e-folds by which an imaginary k may raise an operator before it is rescaled.
_GROWTH_PER_CALL = 8.0
#: A coherence within a sector is dropped below this factor times the root of the tolerance, since
#: it acts on the populations in second order.
_COHERENCE = 2.0
#: A tolerance at which that error is already far below that of the reduced equations.
_FINEST = 1e-8


class SectorEvolution(Evolution):
    """An :class:`Evolution` by the kernel of ``stencil.py``."""

    def __init__(self, model: Model, system: System, *args: Any, **options: Any) -> None:
        super().__init__(model, system, *args, **options)
        self._layout, pulse = layout_of(system, self.adjoint), system.pulse
        self._gain = np.sqrt(model.detection.efficiency)
        edges = pulse.edges(np.concatenate([self.record.edges, self.stops]))
        steps = (2 * np.diff(edges) / pulse.longest_step(midpoints(edges))).sum()
        if steps > MOST_STEPS:
            raise model.too_large(f"{steps:.0e} steps on {system.size} states")
        tilt = abs(self.largest_k.imag) * self._gain * np.abs(self.record.weights).max()
        _, _, spread, _, growth = 2 * self._layout.chart(0, tilt).bounds.max(axis=0)
        terms = spread * self.end + 12 * (steps + len(edges))
        self.seconds = float(_SECONDS_PER_PRODUCT * self._layout.products * terms)
        if self.seconds > _MOST_SECONDS:
            raise model.too_large(f"{self.seconds / 3600:.0f} hours a run on {system.size} states")

        times = np.unique([0, pulse.duration, self.end])
        per_time = max(self.seconds / self.end / (5 * SECONDS_PER_CALL), growth / _GROWTH_PER_CALL)
        calls = subdivide(times, 1 / per_time)
        edges = pulse.edges(np.concatenate([edges, calls]))
        smooth = pulse.longest_step(midpoints(edges))
        self._edges, self._values = self._plan_steps(edges, smooth, np.inf)
        centres = midpoints(self._edges)
        self._weights = self.record.weights_at(centres)
        cuts = np.unique(np.searchsorted(centres, np.concatenate([calls, self.stops])))
        self._calls = list(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True))
        self._calls = self._calls[:: -1 if self.adjoint else 1]
        self._pauses = np.bincount(np.searchsorted(centres, self.stops))

    def _factors(self, k: complex) -> Operators:
        """Return the factor [step, part] of each part of G."""
        tilt = 1j * k * self._gain * np.exp(-1j * self.record.phase) * self._weights
        factors = np.column_stack([np.ones(len(tilt)), tilt, -1j * self._values])
        return factors.conj() if self.adjoint else factors

    def _load(self, operators: Operators) -> tuple[Floats, list[Any]]:
        """Return the kernel's memory, with two arrays after the operators, and their live tiles."""
        states = self._layout.stencil.states
        work = aligned((len(operators) + 2, memory(len(states))), np.float64)
        each = zip(np.ascontiguousarray(operators, dtype=complex), work, strict=False)
        return work, [put(states, operator, held) for operator, held in each]

    def _unload(self, work: Floats, tiles: list[Any], time: float) -> Operators:
        operators = np.zeros((len(tiles), self.system.size, self.system.size), dtype=complex)
        turns = np.exp(-1j * self._layout.centres * time)
        for live, held, operator in zip(tiles, work, operators, strict=False):
            take(self._layout.stencil.states, live, held, turns, operator)
        return operators

    def _run(self, work: Floats, tiles: list[Any], k: complex, tolerance: float) -> Iterator[float]:
        """Yield the time that has passed after each call of the kernel."""
        tables = np.diff(self._edges), np.stack([self._factors(k), self._factors(-np.conj(k))], 1)
        series = tolerance / max(1.0, len(self._edges) / 100)
        tolerances = series, tolerance, _COHERENCE * np.sqrt(max(tolerance, _FINEST))
        stencil, order = self._layout.stencil, -1 if self.adjoint else 1
        for first, last in self._calls:
            steps = tuple(np.ascontiguousarray(table[first:last][::order]) for table in tables)
            chart = self._layout.chart(
                np.linalg.norm(self._values[first:last], axis=1).max(),
                abs(k) * self._gain * np.abs(self._weights[first:last]).max(),
            )
            for live, held in zip(tiles, work, strict=False):
                if live.any():
                    arrays = (held, work[-2], work[-1])
                    self._check(advance(stencil, chart, steps, tolerances, live, arrays))
            yield self.end - self._edges[first] if self.adjoint else self._edges[last]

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
        loaded = self._load(operators)
        for (first, last), time in zip(calls, self._run(*loaded, k, tolerance), strict=True):
            if pauses := self._pauses[len(self._pauses) - 1 - first if self.adjoint else last]:
                yield from [self._unload(*loaded, time)] * pauses

    def log_moment(self, state: Operators, k: complex) -> float:
        logarithm, (work, tiles) = self._shot_noise(k), self._load(state[None])
        for time in self._run(work, tiles, k, 1e-9):
            weight = abs(self._unload(work, tiles, time)[0].trace()) + 1e-9
            work[0] /= weight
            logarithm += np.log(weight)
            if time >= self.record.edges[-1]:
                break
        return logarithm
