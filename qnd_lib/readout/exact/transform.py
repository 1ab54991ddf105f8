"""The characteristic function of J, with the measured state kept: the core of the exact engine.

Φₖ maps the input to the final state, averaged over records with the weight exp(ikJ).
On the nodes k = (m + ½)h, the Fourier series of a square wave gives the part of the map with
J above δ, exactly as long as |J − δ| stays below 2π/h:

    E(J > δ) = Φ₀/2 + Σₘ [exp(−ikδ)Φₖ − exp(ikδ)Φ₋ₖ]·h/(2πik),    Φ₋ₖ(X) = Φₖ(X†)†.

For a number of clicks, δ lies midway between two integers, 2·sin(k/2) replaces the last k, and
the sum ends at k = π.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...parallel import run_tasks, serial_blas
from ..effort import progress_label
from ..grids import Floats
from ..seam import EXACT_TOLERANCE, Filter, Model, Trial
from ..system import Operators, System
from .chebyshev import BATCH
from .evolution import Evolution
from .kernels import evolution_of

#: Standard deviations of shot noise that count as the whole of its range.
TAILS = 6.0
#: The series ends with the first node that contributes less than this.
_LAST_TERM = 2e-7
_SERIES_TOLERANCE = 1e-8
_MOST_NODES = 2000


@dataclasses.dataclass(frozen=True)
class Transform:
    """``mean`` is Φ₀, and ``nodes[m]`` is Φₖ at k = (m + ½)·``spacing``.

    Their axes are those of Υₙ, [i, j, k, l], or of a POVM element, [i, j].
    """

    spacing: float
    mean: Operators
    nodes: Operators
    counting: bool = False

    @property
    def k(self) -> Floats:
        """The nodes."""
        return (np.arange(len(self.nodes)) + 0.5) * self.spacing

    def above(self, thresholds: ArrayLike) -> Operators:
        """Return the part with J above each threshold, as [threshold, ...]."""
        if self.counting:
            waves = self._waves(np.floor(thresholds) + 0.5) / (2 * np.sin(self.k / 2))
        else:
            waves = self._waves(thresholds) / self.k
        return self.mean / 2 + self._with_mirror(waves * self.spacing / (2j * np.pi))

    def density(self, signals: ArrayLike) -> Operators:
        """Return the density per unit J at each of the signals, as [signal, ...]."""
        return self._with_mirror(self._waves(signals) * self.spacing / 2 / np.pi)

    def between(self, thresholds: ArrayLike) -> Operators:
        """Return the parts below, between and above the increasing thresholds."""
        above = self.above(thresholds)
        return -np.diff(above, axis=0, prepend=self.mean[None], append=0 * self.mean[None])

    def _waves(self, signals: ArrayLike) -> Operators:
        return np.exp(-1j * np.outer(np.asarray(signals), self.k))

    def _with_mirror(self, factors: Operators) -> Operators:
        half = np.tensordot(factors, self.nodes, axes=1)
        mirror = (0, 2, 1, 4, 3)[: half.ndim]
        return half + half.conj().transpose(mirror)


def signal_range(model: Model, trial: Trial, record: Filter) -> tuple[float, float]:
    """Return the least and the greatest J, but for a chance of about 1e-8."""
    if (mean := model.largest_mean_signal(record)) is not None:
        return -mean - TAILS * record.noise, mean + TAILS * record.noise
    return _chernoff_range(model, trial, record.phase, tuple(record.edges), tuple(record.weights))


@functools.lru_cache(maxsize=16)
def _chernoff_range(
    model: Model, trial: Trial, phase: float, edges: tuple[float, ...], weights: tuple[float, ...]
) -> tuple[float, float]:
    """Use P(J > x) ≤ exp(−sx)·⟨exp(sJ)⟩, at the s that is best for pure shot noise."""
    record, system = Filter(phase, np.array(edges), np.array(weights)), trial.system(1e-6)
    state = system.prepared(np.diag(trial.peaks.sum(axis=1).clip(0, 1))[None])[0]

    def bound(s: float) -> float:
        evolution = evolution_of(model, system, record, largest_k=-1j * s)
        return (evolution.log_moment(state, -1j * s) + TAILS**2 / 2) / s

    if model.detection.counting:
        with serial_blas:
            return -0.5, float(np.floor(bound(0.7))) + 0.5
    low, high = run_tasks(bound, [-TAILS / record.noise, TAILS / record.noise], local=True)
    return low, high


def _sum_nodes(
    model: Model,
    trial: Trial,
    record: Filter,
    thresholds: ArrayLike,
    adjoint: bool,
    node: Callable[[Evolution, float], Operators],
) -> Transform:
    counting, noise = model.detection.counting, record.noise
    low, high = signal_range(model, trial, record)
    reach = max(high - np.min(thresholds), np.max(thresholds) - low)
    if counting:
        count = int(reach / 2) + 1
        spacing, noise = np.pi / count, 0.0
    else:
        spacing = 2 * np.pi / reach
        count = int(np.ceil(5.0 / noise / spacing + 0.5))
    if count > _MOST_NODES:
        raise model.too_large(f"{count:,} Fourier nodes")
    system_for = functools.cache(trial.system)
    levels = system_for(EXACT_TOLERANCE).levels

    def system_at(k: float) -> System:
        # Shot noise damps a node and its errors alike, so the far ones need fewer states.
        # Not all of that gain is taken, as the weight also pushes the state to more photons.
        slack = np.exp(min((k * noise) ** 2 / 3, 5))
        return system_for(EXACT_TOLERANCE * 10 ** np.floor(np.log10(slack)))

    def compute(ks: Floats) -> list[Operators]:
        with serial_blas:
            # The bases lie one inside the other, so their sizes and jumps tell them apart.
            sizes = [(system_at(k).size, len(system_at(k).jumps)) for k in ks]
            evolutions = {
                size: evolution_of(model, system_at(k), record, largest_k=k, adjoint=adjoint)
                for size, k in dict(zip(sizes, ks, strict=True)).items()
            }
        batches = 1 if adjoint else -(-(model.detection.inputs**2) // BATCH)
        seconds = batches * sum(evolutions[size].seconds for size in sizes)
        if seconds > model.most_seconds:
            raise model.too_large(f"{len(ks):,} Fourier nodes on {sizes[0][0]} states")

        def run(index: int) -> Operators:
            value = node(evolutions[sizes[index]], ks[index])
            return np.pad(value, [(0, levels - len(value))] * 2 + [(0, 0)] * (value.ndim - 2))

        label = progress_label("Fourier nodes", seconds)
        return list(run_tasks(run, range(len(ks)), local=True, progress=label))

    mean, *nodes = compute(np.append(0, (np.arange(count) + 0.5) * spacing))
    # A squeezed record has less noise than vacuum, and needs more nodes than the estimate above.
    while not counting and np.abs(nodes[-1]).max() / (np.pi * len(nodes)) > _LAST_TERM:
        if len(nodes) > _MOST_NODES:
            raise model.too_large(f"more than {_MOST_NODES:,} Fourier nodes")
        nodes += compute((len(nodes) + np.array([0.5, 1.5])) * spacing)
    return Transform(spacing, mean, np.array(nodes), counting)


def _map_at(evolution: Evolution, k: float) -> Operators:
    system, inputs = evolution.system, evolution.model.detection.inputs
    units = np.eye(inputs**2).reshape(-1, inputs, inputs)
    outputs = [
        system.reduced(evolution.final(system.prepared(batch), k, _SERIES_TOLERANCE), evolution.end)
        for batch in np.split(units, range(BATCH, len(units), BATCH))
    ]
    return np.moveaxis(np.concatenate(outputs), 0, -1).reshape(-1, system.levels, inputs, inputs)


def _povm_at(evolution: Evolution, k: float) -> Operators:
    kets = evolution.system.preparation
    # The adjoint of the evolution at −k gives the operator whose mean is that of exp(ikJ).
    operator = evolution.final(np.eye(len(kets), dtype=complex)[None], -k, _SERIES_TOLERANCE)[0]
    return kets.conj().T @ operator @ kets


def map_transform(model: Model, trial: Trial, record: Filter, thresholds: ArrayLike) -> Transform:
    """Return Φₖ on the inputs, for any threshold among these or between them."""
    return _sum_nodes(model, trial, record, thresholds, adjoint=False, node=_map_at)


def povm_transform(model: Model, trial: Trial, record: Filter, thresholds: ArrayLike) -> Transform:
    """Return Φₖ†(1) on every level, for any threshold among these or between them."""
    return _sum_nodes(model, trial, record, thresholds, adjoint=True, node=_povm_at)
