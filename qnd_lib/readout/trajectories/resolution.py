"""The step of a trajectory: one that resolves every rate, and the check of one set by hand."""

import functools
import warnings

import numpy as np

from ...errors import InputError, check_number
from ...parallel import serial_blas
from ..exact.instrument import second_trial
from ..grids import Floats, midpoints, subdivide
from ..seam import Model, Trial
from ..system import Matrix, System

#: Peak population from which a state is kept; the bias that this leaves is about as large.
BASIS_TOLERANCE = 1e-5
#: Radians that any transition of a jump may turn in a step. Near 2π the steps would drive it.
_TURN_PER_STEP = 1.3
_MOST_STEPS = 5e6


def _bright_rate(loss: Matrix, peaks: Floats) -> float:
    """Return the greatest rate of a loss among the states that are often occupied."""
    return float(np.diag(loss).real[peaks > min(0.05, peaks.max() / 4)].max())


def bright_quanta(trial: Trial, system: System) -> float:
    """Return a value of c†c that is seldom exceeded."""
    if system.ladder:
        return trial.bright_photons
    peaks = trial.peaks[system.level, system.rest]
    return _bright_rate(system.emission, peaks) / (system.kappa or 1)


def _turning_rate(hamiltonian: Matrix, jumps: list[Matrix], peaks: Floats, time: float) -> float:
    """Return the steps per unit time that the motion of the jump operators under H asks for.

    The first is read by homodyne, which sees its phase. The others may turn as a whole.
    """
    energies, vectors = np.linalg.eigh(hamiltonian)
    gaps, occupied = energies[:, None] - energies, peaks @ np.abs(vectors) ** 2
    rate = 0.0
    for index, jump in enumerate(jumps):
        if not jump.any():
            continue
        moved = hamiltonian @ jump - jump @ hamiltonian
        strength = (np.abs(jump) ** 2).sum(axis=0) @ peaks + 1e-30 / time
        common = (jump.conj() * moved).real.sum(axis=0) @ peaks / strength if index else 0.0
        spread = np.sqrt((np.abs(moved - common * jump) ** 2).sum(axis=0) @ peaks / strength)
        chances = np.abs(vectors.conj().T @ jump @ vectors) ** 2 * occupied * time
        # Transitions are left unresolved, the fastest first, as long as they stay negligible.
        speeds = np.abs(gaps - common).ravel()
        order = np.argsort(-speeds)
        resolved = speeds[order][np.cumsum(chances.ravel()[order]) > 1e-4]
        share = min(1.0, strength * time) ** 0.5
        rate = max(rate, 16 * spread * share, resolved.max(initial=0) / _TURN_PER_STEP)
    return rate


def _step_from_operators(model: Model, trial: Trial, system: System) -> float:
    pulse, peaks = system.pulse, trial.peaks[system.level, system.rest]
    light = np.sqrt(system.kappa) * system.mode
    jumps = [light * (not model.detection.counting), *system.jumps, *system.switched]
    jumps += [light] * model.detection.counting
    edges = pulse.edges()
    smooth = pulse.longest_step(midpoints(edges))
    values = pulse.values(midpoints(subdivide(edges, smooth)))
    extremes = {0, *np.abs(values).argmax(axis=0), *values.real.argmin(axis=0)}
    loss = sum(system.switched_losses, system.emission + system.unobserved_loss)
    rates = [
        *(
            _turning_rate(system.hamiltonian_with(values[at]), jumps, peaks, pulse.end)
            for at in extremes
        ),
        20 * _bright_rate(loss, peaks),
        32 / pulse.duration,
        # A drift takes two Magnus steps. Pieces shorter than the step are cut out in any case.
        0.5 / smooth[np.diff(edges) > 2 * smooth].min(initial=np.inf),
    ]
    return float(1 / max(rates))


@functools.lru_cache(maxsize=16)
def default_step(model: Model) -> float:
    """Return the longest step that resolves each rate of the detector."""
    trial = second_trial(model)
    with serial_blas:
        told = model.trajectory_step(trial)
        return told or _step_from_operators(model, trial, trial.system(BASIS_TOLERANCE))


def check_step(model: Model, dt: float | None) -> float:
    """Return the longest step to take; one set by hand that is too long warns or is refused."""
    trial, safe = second_trial(model), default_step(model)
    system = trial.system(BASIS_TOLERANCE)
    if dt is None:
        if system.pulse.end > _MOST_STEPS * safe:
            raise model.too_large(f"more than {_MOST_STEPS:.0e} steps")
        return safe
    dt = check_number("dt", dt, at_least=system.pulse.end / _MOST_STEPS)
    if system.kappa * dt * bright_quanta(trial, system) > 4:
        raise InputError(f"dt={dt:g} lets too much light out in a step; the default is {safe:.3g}")
    if dt > 2 * safe:
        warnings.warn(
            f"dt={dt:g} is too long to be unbiased; the default here is {safe:.3g}", stacklevel=3
        )
    return dt
