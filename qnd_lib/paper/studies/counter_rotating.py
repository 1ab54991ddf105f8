"""Where the rotating-wave approximation fails, for a two-level qubit and for a transmon."""

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached_map
from ...readout.models import MODELS
from . import sweeps
from .transmon import along, at_detuning, final_response, scores

#: From g or e to a higher level. Lower levels are resonant only if the transmon's frequency is a
#: few times its anharmonicity, where the ladder of a Duffing oscillator means nothing.
_TRANSITIONS = ((1, 6), (0, 6), (1, 7))
_PHOTONS = 5
#: Enough to dress the highest of those levels; it bounds the cost of a run.
_LEVELS = 11
#: A 7 GHz cavity at the paper's coupling of 200 MHz, and detunings on both sides of it.
CAVITY_FREQUENCY = 35.0
_DETUNINGS = (-25, -19.2, -13, -7.7, 7.7, 13, 19.2, 25)


def resonances(readout: qnd.Readout) -> dict[float, str]:
    """Return the cavity frequencies at which a counter-rotating term is resonant, with names.

    It joins a dressed state of g or e to one with two more excitations, whose energy under the
    rotating-wave approximation lies 2ω lower in the frame of the cavity.
    """
    shape = tuple(range(_PHOTONS + 4, 0, -1))
    system = MODELS[readout.model](readout.replace(basis="dressed", cavity_detuning=0)).system(
        shape
    )
    states = system.named_states()
    energies = np.diag(states.conj().T @ system.hamiltonian @ states).real

    def energy(level: int, photons: int) -> float:
        return float(energies[(system.level == level) & (system.rest == photons)][0])

    found = {}
    for start, end in _TRANSITIONS:
        gap = energy(start, _PHOTONS) - energy(end, _PHOTONS + 2 + start - end)
        if gap / 2 > -readout.delta:
            found[gap / 2] = f"{'ge'[start]} → {end}"
    return found


def scan(readout: qnd.Readout, profile: str) -> xr.Dataset:
    """Return leakage and contrast against the cavity's frequency, for half the pulse below it.

    The frequencies are the resonances, points between them, and one above; the quick profile
    takes the first two. The attributes hold the values under the rotating-wave approximation.
    ``background`` adds to that leakage what the jump operator a gives by itself: it takes e to f
    at the rate 2κg²/(ω_c + ω_ef)².
    """
    below = at_detuning(readout, -abs(readout.delta))
    below = below.replace(duration=readout.duration / 2, levels=_LEVELS)
    named = resonances(below)
    frequencies = [*sweeps.refined(sorted(named)), 1.05 * max(named, default=-5 * below.delta)]
    if profile != "paper":
        frequencies = frequencies[:2]
    readouts = [below, *(below.replace(cavity_frequency=value) for value in frequencies)]
    approximate, *full = cached_map(
        final_response, [{"readout": each} for each in readouts], progress="full Hamiltonian"
    )
    sums = 2 * np.array(frequencies) + below.delta + below.anharmonicity
    background = approximate["leakage"] + below.kappa * below.duration / sums**2
    names = [named.get(value, "") for value in frequencies]
    return (
        along("frequency", frequencies, full)
        .assign(background=("frequency", background), resonance=("frequency", names))
        .assign_attrs(approximate, delta=below.delta, duration=below.duration)
    )


def two_level_sweep(readout: qnd.Readout) -> xr.Dataset:
    """Return F, Q and D of the paper's readout against Δ, with and without the approximation.

    Only the losses of the qubit, the efficiency and the basis are taken from ``readout``.
    """
    shared = ("gamma", "gamma_phi", "efficiency", "basis")
    qubit = qnd.Readout(**{name: getattr(readout, name) for name in shared})
    grid = sweeps.grid(qubit, cavity_frequency=[None, CAVITY_FREQUENCY], delta=_DETUNINGS)
    grid = grid.rename(cavity_frequency="terms").assign_coords(terms=["rotating-wave", "full"])
    inputs = [{"readout": each} for each in grid.values.flat]
    swept = sweeps.collect(grid, cached_map(scores, inputs, progress="full Hamiltonian"))
    return swept.assign_attrs(cavity_frequency=CAVITY_FREQUENCY)
