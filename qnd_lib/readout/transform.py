"""The characteristic function of J, with the qubit's state kept: the core of the exact engine.

Φₖ maps the input to the final qubit state, averaged over records with the weight exp(ikJ).
On the nodes k = (m + ½)h, the Fourier series of a square wave gives the part of the map with
J above δ, exactly as long as |J − δ| stays below 2π/h:

    E(J > δ) = Φ₀/2 + Σₘ [exp(−ikδ)Φₖ − exp(ikδ)Φ₋ₖ] / (2πi(m + ½)),    Φ₋ₖ(X) = Φₖ(X†)†.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import poisson

from ..parallel import run_tasks, serial_blas
from .cutoffs import EXACT_TOLERANCE, Trial
from .parameters import Readout
from .propagation import Evolution, Filter, Operators, refuse_as_too_long
from .pulse import Floats, linear_field, midpoints, strongest_drive
from .system import Shape, System, cavity_pulls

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

    @property
    def k(self) -> Floats:
        """The nodes."""
        return (np.arange(len(self.nodes)) + 0.5) * self.spacing

    def above(self, thresholds: ArrayLike) -> Operators:
        """Return the part with J above each threshold, as [threshold, ...]."""
        factors = self._waves(thresholds) * self.spacing / (2j * np.pi * self.k)
        return self.mean / 2 + self._with_mirror(factors)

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


def _largest_quadrature(readout: Readout, phase: float) -> float:
    """Bound Re⟨a·exp(−iφ)⟩: however a qubit jumps, it turns light of age τ by at most χτ."""
    if readout.model == "transmon" or readout.cavity_frequency:
        return np.inf
    pull = 1.1 * max(map(abs, cavity_pulls(readout)))
    ages = np.linspace(0, min(readout.duration, 40 / (readout.kappa + 1e-30)), 1001)
    share = np.minimum(np.abs(np.sin(phase + readout.cavity_detuning * ages)) + pull * ages, 1)
    return strongest_drive(readout) * np.trapezoid(share * np.exp(-readout.kappa * ages / 2), ages)


def largest_signal(readout: Readout, record: Filter) -> float:
    """Return a bound on |J|: the largest field in the measured quadrature, plus the noise."""
    whole = linear_field(readout, 0.0, rectified=True)
    field = np.minimum(whole, _largest_quadrature(readout, record.phase))
    if readout.fock and poisson.sf(readout.fock - 2, whole.max() ** 2) > 1e-4:
        # A field that meets the cut is thrown back in any direction.
        field = np.minimum(whole, np.sqrt(readout.fock))
    times = np.linspace(0, readout.duration, len(field) + 1)
    area = np.abs(record.weights_at(midpoints(times))) @ field * times[1]
    return 2 * np.sqrt(readout.efficiency * readout.kappa) * area + TAILS * record.noise


def _sum_nodes(
    readout: Readout,
    trial: Trial,
    record: Filter,
    reach: float,
    adjoint: bool,
    node: Callable[[Evolution, float], Operators],
) -> Transform:
    noise = record.noise
    spacing = 2 * np.pi / (largest_signal(readout, record) + reach)
    count = int(np.ceil(5.0 / noise / spacing + 0.5))
    if count > _MOST_NODES:
        raise refuse_as_too_long(readout, f"{count:,} Fourier nodes")
    levels = len(trial.shape())

    def basis(k: float) -> Shape:
        # Shot noise damps a node and its errors alike, so the far ones need fewer states.
        # Not all of that gain is taken, as the weight also pushes the state to more photons.
        slack = np.exp(min((k * noise) ** 2 / 3, 5))
        return trial.shape(EXACT_TOLERANCE * 10 ** np.floor(np.log10(slack)))

    def compute(ks: Floats) -> list[Operators]:
        shapes = [basis(k) for k in ks]
        with serial_blas:
            evolutions = {
                shape: Evolution(System(readout, shape), record, largest_k=k, adjoint=adjoint)
                for shape, k in dict(zip(shapes, ks, strict=True)).items()
            }

        def run(index: int) -> Operators:
            value = node(evolutions[shapes[index]], ks[index])
            return np.pad(value, [(0, levels - len(value))] * 2 + [(0, 0)] * (value.ndim - 2))

        return list(run_tasks(run, range(len(ks)), local=True))

    mean, *nodes = compute(np.append(0, (np.arange(count) + 0.5) * spacing))
    # A squeezed record has less noise than vacuum, and needs more nodes than the estimate above.
    while np.abs(nodes[-1]).max() / (np.pi * len(nodes)) > _LAST_TERM:
        if len(nodes) > _MOST_NODES:
            raise refuse_as_too_long(readout, f"more than {_MOST_NODES:,} Fourier nodes")
        nodes += compute((len(nodes) + np.array([0.5, 1.5])) * spacing)
    return Transform(spacing, mean, np.array(nodes))


def _map_at(evolution: Evolution, k: float) -> Operators:
    system = evolution.system
    kets = system.preparation[:, :2]
    inputs = np.einsum("ik,jl->klij", kets, kets.conj()).reshape(4, system.size, system.size)
    outputs = system.qubit_part(
        evolution.final(inputs, k, tolerance=_SERIES_TOLERANCE), evolution.end
    )
    return np.moveaxis(outputs, 0, -1).reshape(*outputs.shape[1:], 2, 2)


def _povm_at(evolution: Evolution, k: float) -> Operators:
    kets = evolution.system.preparation
    # The adjoint of the evolution at −k gives the operator whose mean is that of exp(ikJ).
    operator = evolution.final(
        np.eye(len(kets), dtype=complex)[None], -k, tolerance=_SERIES_TOLERANCE
    )[0]
    return kets.conj().T @ operator @ kets


def map_transform(readout: Readout, trial: Trial, record: Filter, reach: float) -> Transform:
    """Return Φₖ on the inputs g and e, for thresholds within ±reach."""
    return _sum_nodes(readout, trial, record, reach, adjoint=False, node=_map_at)


def povm_transform(readout: Readout, trial: Trial, record: Filter, reach: float) -> Transform:
    """Return Φₖ†(1) on every level of the qubit, for thresholds within ±reach."""
    return _sum_nodes(readout, trial, record, reach, adjoint=True, node=_povm_at)
