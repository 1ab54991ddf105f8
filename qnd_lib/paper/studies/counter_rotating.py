"""Where the rotating-wave approximation fails, for a two-level qubit and for a transmon."""

import json

import numpy as np
import xarray as xr

import qnd_lib as qnd

from . import sweeps
from .sm6 import dressed_energies
from .transmon import at_detuning, final_leakages, qubit_like

__all__ = ["leakage_scan"]

#: From g or e to a higher level. Lower levels are resonant only if the transmon's frequency is a
#: few times its anharmonicity, where the ladder of a Duffing oscillator means nothing.
_TRANSITIONS = ((1, 6), (0, 6), (1, 7))
_PHOTONS = 5


def resonances(readout: qnd.Readout) -> dict[float, str]:
    """Return the cavity frequencies at which a counter-rotating term is resonant, with names.

    It joins a dressed state of g or e and five photons to one with two more excitations, whose
    energy under the rotating-wave approximation lies 2ω lower in the frame of the cavity.
    """
    found = {}
    for start, end in _TRANSITIONS:
        lower, upper = (
            dressed_energies(readout.delta, readout.anharmonicity, start + _PHOTONS + more)
            for more in (0, 2)
        )
        if (frequency := float(lower[start] - upper[end]) / 2) > -readout.delta:
            found[frequency] = f"{'ge'[start]} → {end}"
    return found


def leakage_scan(readout: qnd.Readout, points: int | None = None) -> xr.Dataset:
    """Return the ``leakage`` of a transmon against its ``cavity_frequency``.

    The frequencies are its :func:`resonances`, points between them, and one above, or the first
    ``points`` of these. The attribute ``leakage`` is that under the rotating-wave approximation.
    ``background`` adds to it what the jump operator a gives by itself: it takes e to f at the rate
    2κg²/(ω_c + ω_ef)².
    """
    named = resonances(readout)
    frequencies = [*sweeps.refined(sorted(named)), 1.05 * max(named, default=-5 * readout.delta)]
    cases = {value: readout.replace(cavity_frequency=value) for value in frequencies[:points]}
    data = final_leakages(cases, "frequency")
    approximate = final_leakages({"": readout})["leakage"].item()
    sums = 2 * data["frequency"] + readout.delta + readout.anharmonicity
    made = {"delta": readout.delta, "duration": readout.duration}
    return data.assign(
        background=approximate + readout.kappa * readout.duration / np.square(sums),
        resonance=("frequency", [named.get(value, "") for value in cases]),
    ).assign_attrs(leakage=approximate, readout=json.dumps(readout.to_dict()), **made)


# The rest serves only readers' copies of released notebooks.


def scan(readout: qnd.Readout, profile: str) -> xr.Dataset:
    below = at_detuning(readout, -abs(readout.delta))
    below = below.replace(duration=readout.duration / 2, levels=11)
    return leakage_scan(below, None if profile == "paper" else 2)


def two_level_sweep(readout: qnd.Readout) -> xr.Dataset:
    deltas = [-25, -19.2, -13, -7.7, 7.7, 13, 19.2, 25]
    data = qnd.sweep(qubit_like(readout), {"cavity_frequency": [None, 35], "delta": deltas})
    return data.rename(cavity_frequency="terms").assign_coords(terms=["rotating-wave", "full"])
