"""Choosing the basis: how many photons and transmon levels a readout needs.

A trial run of the master equation gives the peak population of every state. The basis grows
until all states that matter have their neighbours in it, and is then pruned to just those.
"""

import dataclasses
import functools
import warnings

import numpy as np
from scipy.stats import poisson

from ..errors import InputError
from ..parallel import serial_blas
from .parameters import MAX_STATES, Readout
from .propagation import Evolution, Operators, refuse_as_too_long
from .pulse import Floats, linear_field
from .system import Shape, System, cavity_pulls, has_higher_levels

#: Peak population from which a state matters. Errors in Υ are of the same order.
EXACT_TOLERANCE = 1e-7
#: Peak population at a cut set by hand from which the user is warned.
_WARN_FROM = 3e-5
#: A transmon can tunnel through nearly empty levels to a resonant one above them, so the trial
#: basis goes on to levels that are this much emptier than the tolerance.
_TUNNELLING_MARGIN = 1e-3
_CHECKPOINTS = 12


class CutoffWarning(UserWarning):
    """A cutoff set by hand is too low for the result to be trusted."""


@dataclasses.dataclass(frozen=True)
class Trial:
    """The peak populations[level, photons] of a run in a basis that was large enough."""

    readout: Readout
    peaks: Floats

    def shape(self, tolerance: float = EXACT_TOLERANCE) -> Shape:
        """Return the states that reach ``tolerance``, with their neighbours."""
        return _staircase(self.readout, self.peaks > tolerance, layers=1)

    def warn_if_cut(self) -> None:
        """Warn about each cutoff set by hand that the state reaches."""
        readout = self.readout
        edges = {"fock": self.peaks[:, -1].sum(), "levels": self.peaks[-1].sum()}
        for name, population in edges.items():
            value = getattr(readout, name)
            size = self.peaks.shape[name == "fock"]
            ignored = name == "levels" and readout.model != "transmon"
            if value == size and population > _WARN_FROM and not ignored:
                warnings.warn(
                    f"{name}={value} is too low a cutoff: the top level reaches a population of "
                    f"{population:.1e}; {name}=None converges it",
                    CutoffWarning,
                    stacklevel=3,
                )


def _staircase(readout: Readout, wanted: np.ndarray, layers: int) -> Shape:
    """Return the least basis with the ``wanted[level, photons]`` states and ``layers`` around them.

    Each level keeps a photon more than the one above it, so that an excitation can always pass
    from the qubit to the cavity. Cutoffs set by hand are walls.
    """
    counts = [np.flatnonzero(row)[-1] + 1 if row.any() else 0 for row in wanted]
    counts = counts + [0] * layers if has_higher_levels(readout) else counts[:2]
    climb = 1 if readout.cavity_frequency else -1
    for _ in range(layers):
        below = [0, *counts[:-1]]
        counts = [
            max(own + (own > 0), under + climb if under else 0)
            for own, under in zip(counts, below, strict=True)
        ]
    counts[1] = max(counts[1], 1)
    if readout.model != "dispersive":
        for level in reversed(range(1, len(counts))):
            counts[level - 1] = max(counts[level - 1], counts[level] + (counts[level] > 0))
    counts = [count for count in counts if count][: readout.levels]
    if readout.fock:
        levels = readout.levels if readout.levels and has_higher_levels(readout) else len(counts)
        counts = [readout.fock] * levels
    if sum(counts) > MAX_STATES:
        raise refuse_as_too_long(readout, f"more than {MAX_STATES:,} qubit-cavity states")
    return tuple(int(count) for count in counts)


def _first_guess(readout: Readout, start: Floats) -> Shape:
    """Guess the basis from the photon number of a linear cavity."""
    photons = max(
        linear_field(readout, readout.cavity_detuning + pull).max() ** 2
        for pull in cavity_pulls(readout)
    )
    if readout.fock is None and photons > MAX_STATES / 2:
        raise InputError(
            f"drive={readout.drive:g} with kappa={readout.kappa:g} puts {photons:.3g} photons in "
            "the cavity, which would exhaust memory"
        )
    count = readout.fock or int(poisson.isf(EXACT_TOLERANCE, photons + 1e-3)) + 1
    wanted = np.zeros((max(count, len(start)) + 2, count), dtype=bool)
    wanted[:2] = True
    wanted[: len(start), 0] |= start > EXACT_TOLERANCE
    if not has_higher_levels(readout):
        return _staircase(readout, wanted, layers=2)
    resonant = _resonant_level(readout)
    top = int(resonant) + 2 if resonant < count else _levels_in_reach(readout, photons)
    for level in range(1, min(top + 1, count)):
        wanted[level] = np.arange(count) < count - level
    wanted[1, -1] = count == 1
    return _staircase(readout, wanted, layers=1)


def _resonant_level(readout: Readout) -> float:
    """Return the level at which the transmon's ladder bends back into resonance with g and e."""
    if readout.delta * readout.anharmonicity >= 0:
        return np.inf
    return 2 * abs(readout.delta / readout.anharmonicity) + 1


def _levels_in_reach(readout: Readout, photons: float) -> int:
    """Estimate the top level that e's dressing reaches, from perturbation theory."""
    level, population = 1, 1.0
    while level < 6:
        gap = level * readout.delta + readout.anharmonicity * level * (level + 1) / 2
        population *= (level + 1) * photons / (gap**2 + 1)
        if population < EXACT_TOLERANCE:
            break
        level += 1
    return level


def level_states(system: System, populations: Floats) -> Operators:
    """Return mixtures of qubit levels, ``populations[index, level]``, with an empty cavity."""
    levels = min(len(system.shape), populations.shape[1])
    kets = system.preparation[:, :levels]
    return (kets * populations[:, None, :levels]) @ kets.conj().T


def _peak_populations(system: System, start: Floats) -> Floats:
    readout = system.readout
    populations = np.vstack([np.eye(2, len(start)), start])
    stops = np.linspace(0, readout.duration, _CHECKPOINTS + 1)
    if readout.kick != 1:
        stops = np.append(stops, readout.kick_time)
    accuracy = 1e-2 * EXACT_TOLERANCE * (_TUNNELLING_MARGIN if len(system.shape) > 2 else 1)
    run = Evolution(system, stops=stops).states(level_states(system, populations), 0, accuracy)
    diagonals = [np.einsum("kii->ki", states).real.max(axis=0) for states in run]
    peaks = np.zeros((len(system.shape), max(system.shape)))
    peaks[system.level, system.photons] = np.max(diagonals, axis=0)
    return peaks


def _holds(outer: Shape, inner: Shape) -> bool:
    return len(inner) <= len(outer) and all(a >= b for a, b in zip(outer, inner, strict=False))


@functools.lru_cache(maxsize=128)
def _converge(readout: Readout, start: tuple[float, ...]) -> Trial:
    populations = np.array(start)
    shape = _first_guess(readout, populations)
    while True:
        peaks = _peak_populations(System(readout, shape), populations)
        wanted = peaks > EXACT_TOLERANCE
        needed = _staircase(readout, wanted, layers=1)
        open_ended = has_higher_levels(readout) and len(shape) != readout.levels
        open_ended = open_ended and len(shape) < _resonant_level(readout) + 2 < max(shape) + 4
        climbing = open_ended and peaks[-1].max() > _TUNNELLING_MARGIN * EXACT_TOLERANCE
        if _holds(shape, needed) and not climbing:
            return Trial(readout, peaks)
        wanted[-1] |= climbing & (peaks[-1] > _TUNNELLING_MARGIN * EXACT_TOLERANCE)
        grown = _staircase(readout, wanted, layers=3)
        levels = max(len(shape), len(grown))
        padded = [np.pad(each, (0, levels - len(each))) for each in (shape, grown)]
        previous, shape = shape, tuple(np.maximum(*padded).tolist())
        if shape == previous:
            return Trial(readout, peaks)


def converge(readout: Readout, start: Floats | None = None) -> Trial:
    """Find a basis for the inputs g and e, and for a mixture of the levels with ``start``."""
    if start is None:
        start = (
            np.eye(3)[2] if readout.outcomes == 3 and has_higher_levels(readout) else np.zeros(2)
        )
    # The trial does not depend on how the light is detected, so those readouts share one.
    unobserved = readout.replace(
        efficiency=1.0, phase=0.0, threshold=0.0, discriminator="sign", outcomes=None
    )
    if has_higher_levels(unobserved) != has_higher_levels(readout):
        unobserved = readout
    with serial_blas:
        return _converge(unobserved, tuple(start.tolist()))
