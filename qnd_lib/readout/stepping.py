"""The time grid and the drift matrices of the trajectory engine."""

import dataclasses
import functools
import math
import warnings

import numpy as np
from scipy.linalg import expm

from ..errors import InputError, check_number
from ..parallel import serial_blas
from .cutoffs import Trial, converge
from .discriminator import Discriminator, calibration
from .exact import second_trial
from .parameters import Readout, check_readout
from .propagation import Operators, refuse_as_too_long
from .pulse import Floats, corners, drive_at, midpoints, subdivide
from .system import System, cavity_pulls
from .unravelling import ROWS, Plan

#: Peak population from which a state is kept; the bias that this leaves is about as large.
BASIS_TOLERANCE = 1e-5
#: Radians that the fastest qubit-cavity transition may turn in a step. The bias grows as its
#: square, and near 2π the kicks of the measurement drive that transition resonantly.
_TURN_PER_STEP = 1.3
#: Amplitude that the elements dropped from the drift matrices may add up to over a readout.
_DROPPED = 5e-5
_MOST_STEPS = 5e6
_MOST_ELEMENTS = 3e8


@dataclasses.dataclass(frozen=True)
class Stepper:
    """A readout made ready for the kernel."""

    plan: Plan
    discriminator: Discriminator
    efficiency: float
    dt: float
    fock: int
    levels: int


def _bright_photons(trial: Trial) -> int:
    """Return a photon number that the cavity seldom exceeds."""
    return int(np.flatnonzero(trial.peaks.sum(axis=0) > min(0.05, trial.peaks.max() / 4))[-1]) + 1


def _fastest_transition(readout: Readout, trial: Trial) -> float:
    """Return the highest frequency at which a populated level trades quanta with the cavity."""
    if readout.model == "dispersive":
        return 0.0
    populated = np.flatnonzero(trial.peaks[:-1].sum(axis=1) > 1e-3)
    detunings = readout.delta + readout.anharmonicity * populated
    coupling = 4 * (populated + 1) * _bright_photons(trial)
    return float(np.sqrt(detunings**2 + coupling).max()) + abs(readout.cavity_detuning)


def default_step(readout: Readout, trial: Trial) -> float:
    """Return the longest step that resolves each rate of the readout."""
    cavity_turn = max(abs(readout.cavity_detuning + pull) for pull in cavity_pulls(readout))
    qubit_loss = readout.gamma * (1 + 2 * readout.thermal) + 2 * readout.gamma_phi
    rates = (
        _fastest_transition(readout, trial) / _TURN_PER_STEP,
        readout.kappa * max(30, 2 * _bright_photons(trial)),
        20 * cavity_turn,
        50 * qubit_loss,
        32 / readout.duration,
        8 / readout.ramp if readout.ramp > 0.01 * readout.duration else 0,
    )
    return 1 / max(rates)


def half_drifts(system: System, edges: Floats) -> tuple[Floats, np.ndarray]:
    """Return the distinct (length, drive) of the half steps, and which one each half is."""
    halves = np.append(np.stack([edges[:-1], midpoints(edges)], axis=1), edges[-1])
    lengths, centres = np.repeat(np.diff(edges) / 2, 2), midpoints(halves)
    drives = sum(drive_at(system.readout, centres + x * lengths) for x in (-0.2887, 0.2887)) / 2
    rows = np.stack([lengths, drives], axis=1)
    keys = np.round(rows / [edges[-1], 1], 13)
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return rows[first], which.ravel()


def half_drift(system: System, length: float, drive: float) -> Operators:
    """Return exp(−iH_eff·length), where H_eff holds the qubit's losses but not the cavity's."""
    hamiltonian = system.hamiltonian + drive * (system.a + system.a.T)
    return expm(length * (-1j * hamiltonian - np.diag(system.qubit_loss) / 2))


def _blocks(matrix: Operators, smallest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entries per block, their columns, and their values[entry, row, part]."""
    padded = np.pad(matrix, [(0, -len(matrix) % ROWS), (0, 0)]).astype(np.complex64)
    tiles = padded.reshape(-1, ROWS, len(matrix)).transpose(0, 2, 1)
    tiles = np.where(np.abs(tiles) > 1e-4 * smallest, tiles, 0)
    kept = np.abs(tiles).max(axis=2) > smallest
    values = np.ascontiguousarray(tiles[kept]).view(np.float32).reshape(-1, ROWS, 2)
    return kept.sum(axis=1), np.nonzero(kept)[1].astype(np.int32), values


def _drift_tables(system: System, edges: Floats, phase: float) -> tuple[np.ndarray, ...]:
    """Return the matrices between measurements, in a frame where the quadrature is a + a†."""
    halves, which = half_drifts(system, edges)
    # −1 stands for the preparation before the first half step, and the analysis after the last.
    pairs = np.concatenate([[-1], which, [-1]]).reshape(-1, 2)
    pairs, drift_of_step = np.unique(pairs, axis=0, return_inverse=True)
    if len(pairs) * system.size**2 > _MOST_ELEMENTS:
        raise refuse_as_too_long(system.readout, f"{len(pairs):,} drift matrices")
    frame = np.exp(-1j * phase * system.photons)
    drift = functools.lru_cache(maxsize=8)(lambda half: half_drift(system, *halves[half]))

    def between(before: int, after: int) -> Operators:
        if before < 0:
            matrix = system.named_states()
        else:
            damping = np.exp(-system.readout.kappa * halves[before, 0] * system.photons)
            matrix = drift(before) * (damping * frame.conj())
        if after < 0:
            return system.named_states().conj().T @ matrix
        return frame[:, None] * drift(after) @ matrix

    smallest = _DROPPED / len(edges)
    counts, columns, values = zip(*(_blocks(between(*p), smallest) for p in pairs), strict=True)
    starts = np.append(0, np.cumsum(counts))
    return drift_of_step.ravel(), starts, np.concatenate(columns), np.concatenate(values)


def _ladder(system: System, photons_per_step: float, steps: int) -> np.ndarray:
    """Return ⟨i|aᵐ|i + m⟩ for as many m as M(y) needs to be complete over all the steps."""
    order = 2
    while order < 16 and steps * photons_per_step ** (order + 1) > 0.01 * math.factorial(order + 1):
        order += 1
    size = system.size + -system.size % ROWS
    once = np.pad(np.diag(system.a, 1), (0, size + order - system.size))
    shifted = np.stack([once[m : m + size] for m in range(order)], axis=1)
    return np.cumprod(shifted, axis=1).astype(np.float32)


@functools.lru_cache(maxsize=4)
def _stepper(readout: Readout, dt: float) -> Stepper:
    trial, discriminator = second_trial(readout), calibration(readout)[0]
    system = System(readout, trial.shape(BASIS_TOLERANCE))
    edges = subdivide(corners(readout, discriminator.edges), dt)
    lengths = np.diff(edges)
    leaks = -np.expm1(-readout.kappa * lengths)
    jumps = np.array(system.qubit_jumps).reshape(-1, system.size, system.size)
    drift_of_step, starts, columns, values = _drift_tables(system, edges, discriminator.phase)
    plan = Plan(
        drift_of_step=drift_of_step,
        starts=starts,
        columns=columns,
        values=values,
        ends=edges[1:],
        leak=np.sqrt(leaks).astype(np.float32),
        weight=(discriminator.weights_at(midpoints(edges)) * np.sqrt(lengths)).astype(np.float32),
        ladder=_ladder(system, leaks.max() * _bright_photons(trial), len(lengths)),
        first_state=np.append(0, np.cumsum(system.shape)),
        jump_source=jumps.argmax(axis=2),
        jump_value=jumps.max(axis=2),
        jump_bound=float(system.qubit_loss.max()),
    )
    cutoffs = max(system.shape), len(system.shape)
    return Stepper(plan, discriminator, readout.efficiency, float(lengths.max()), *cutoffs)


def check_unravelled(readout: Readout) -> None:
    """Refuse a readout that trajectories cannot follow, and warn of its cutoffs."""
    check_readout(readout)
    if readout.cavity_frequency is not None:
        raise InputError(
            f"cavity_frequency={readout.cavity_frequency:g} needs the exact engine: "
            "trajectories have no counter-rotating terms"
        )
    converge(readout).warn_if_cut()


def check_step(readout: Readout, dt: float | None) -> float:
    """Return the longest step to take; one set by hand that is too long warns or is refused."""
    if dt is not None:
        dt = check_number("dt", dt, at_least=(readout.duration + readout.reset_time) / _MOST_STEPS)
    trial = second_trial(readout)
    safe = default_step(readout, trial)
    if dt is None:
        if readout.duration + readout.reset_time > _MOST_STEPS * safe:
            raise refuse_as_too_long(readout, f"more than {_MOST_STEPS:.0e} steps")
        return safe
    if readout.kappa * dt * _bright_photons(trial) > 4:
        raise InputError(f"dt={dt:g} lets too much light out in a step; the default is {safe:.3g}")
    if dt > 2 * safe:
        warnings.warn(
            f"dt={dt:g} is too long to be unbiased; the default here is {safe:.3g}", stacklevel=3
        )
    return dt


def stepper(readout: Readout, dt: float) -> Stepper:
    """Prepare a readout for steps of at most ``dt``, which fill each part of the pulse exactly."""
    with serial_blas:
        return _stepper(readout, dt)
