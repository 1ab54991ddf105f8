"""The branches of a circuit's spectrum, their crossings, and an estimate of what leaks there.

The state n of branch j meets the state n − q of a higher branch k where q photons can lift the
transmon from j to k. Near that place the two mix as in a two-level system. Their distances at
n and n + 1, and the angle by which a† shows them to have turned, give its place and its gap.
"""

import cmath
import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...parallel import serial_blas
from ..grids import Floats, midpoints
from ..models.circuit import CircuitModel
from ..models.coherent import photon_law
from ..models.spectrum import BareCircuit, Spectrum, dressed_spectrum, raised
from ..parameters import Readout

#: Transmon levels kept above the top of the cosine well, and the top ones that feel that cut.
_ABOVE_THE_WELL, _SPOILED = 10, 3
_STEPS = 400


@dataclasses.dataclass(frozen=True)
class Crossing:
    """At ``photons``, ``quanta`` of them can lift ``branch`` (0 is g, 1 is e) to ``level``.

    ``gap`` is the least distance of the two states, and ``slope`` the change of their distance
    with each photon, both in units of g.
    """

    branch: int
    level: int
    photons: float
    quanta: int
    gap: float
    slope: float

    def chance(self, speed: float | Floats) -> Floats:
        """Return Landau and Zener's chance of the transition, at so many photons per unit time."""
        return -np.expm1(-np.pi * self.gap**2 / (2 * self.slope * np.asarray(speed) + 1e-300))


@dataclasses.dataclass(frozen=True, eq=False)
class Branches:
    """``energies[j, n]`` and ``mean_level[j, n]`` of each branch, and the crossings of g and e.

    Where a branch is close but does not cross, ``spill[g or e, level, n]`` is |⟨level|a|j, n⟩|²,
    and ``distance`` is that of the two branches.
    """

    energies: Floats
    mean_level: Floats
    crossings: tuple[Crossing, ...]
    spill: Floats
    distance: Floats

    def first_crossing(self, branch: int, kappa: float, chance: float) -> Crossing | None:
        """Return the first crossing that a freely decaying field would take with this chance."""
        own = (each for each in self.crossings if each.branch == branch)
        return next((c for c in own if c.chance(kappa * c.photons) > chance), None)


def circuit_of(readout: Readout, offset_charge: float | None = None) -> BareCircuit:
    """Return the H₀ of a readout with the circuit model, perhaps at another offset charge."""
    circuit = CircuitModel(readout).circuit
    if offset_charge is None:
        return circuit
    return dataclasses.replace(circuit, offset_charge=offset_charge)


def _meeting(spectrum: Spectrum, branch: int, level: int) -> tuple[list[Crossing], Floats]:
    """Return the crossings of two branches, and their spill and distance at each photon number."""
    ours, theirs, states = spectrum.energies[branch], spectrum.energies[level], spectrum.states
    spacing = ours[1] - ours[0]
    n = np.arange(len(ours) - 1)
    m = np.rint(np.interp(ours[:-1], theirs, np.arange(len(theirs)))).astype(int)
    near = (m < n) & (np.abs(theirs[m] - ours[:-1]) < spacing / 8)
    n, m = n[near], m[near]
    starts = raised(np.array([states[branch, n], states[level, m]]))
    ends = np.array([states[branch, n + 1], states[level, m + 1]])
    elements = np.einsum("anlp,bnlp->abn", ends, starts)
    turn = 2 * np.arctan2(elements[1, 0] - elements[0, 1], elements[0, 0] + elements[1, 1])
    # As a complex number, a two-level Hamiltonian moves on a line that passes 0 at the gap.
    before, after = theirs[m] - ours[n], (theirs[m + 1] - ours[n + 1]) * np.exp(1j * turn)
    step = after - before + 1e-300
    place, gap = -(before / step).real, np.abs((before * after.conj()).imag) / np.abs(step)
    follows = (np.diff(n, prepend=-2) == 1) & (np.diff(m, prepend=-2) == 1)
    was_ahead = np.where(follows, np.roll(place, 1) >= 1, place >= 0)
    found = [
        Crossing(
            branch,
            level,
            float(n[i] + max(place[i], 0)),
            int(n[i] - m[i]),
            float(gap[i]),
            float(abs(step[i])),
        )
        for i in np.flatnonzero(was_ahead & (place > -1) & (place < 1))
    ]
    # Parallel branches have a least distance too, but only a true wide crossing mixes them.
    mixed = spectrum.mean_level[branch] > branch + 0.4
    found = [c for c in found if c.gap < 2 * c.slope or mixed[math.ceil(c.photons)]]
    nearness = np.zeros((2, len(ours)))
    nearness[:, n + 1] = elements[0, 1] ** 2, np.minimum(np.abs(before), np.abs(after))
    for crossing in found:
        distance = np.abs(np.arange(len(ours)) - crossing.photons)
        nearness[0, distance < 2 + crossing.gap / crossing.slope] = 0
    return found, nearness


@functools.lru_cache(maxsize=256)
def branches_of(circuit: BareCircuit, photons: int) -> Branches:
    """Return the branches up to this photon number."""
    in_the_well = math.ceil(0.9 * math.sqrt(circuit.josephson / circuit.charging))
    levels = min(in_the_well, 30) + _ABOVE_THE_WELL
    with serial_blas:
        spectrum = dressed_spectrum(circuit, levels, photons + 1)
    kept, found = levels - _SPOILED, []
    nearness = np.zeros((2, 2, kept, photons + 1))
    for branch, level in itertools.product((0, 1), range(2, kept)):
        crossings, nearness[:, branch, level] = _meeting(spectrum, branch, level)
        found += crossings
    found.sort(key=lambda crossing: crossing.photons)
    return Branches(spectrum.energies[:kept], spectrum.mean_level[:kept], tuple(found), *nearness)


def photons_reached(mean: float) -> int:
    """Return a photon number that a coherent state of this mean seldom exceeds."""
    return math.ceil(mean + 3.5 * math.sqrt(mean) + 3)


def photon_paths(readout: Readout, branches: Branches, scale: float = 1) -> tuple[Floats, Floats]:
    """Return times through the ring-down, and |α|²[g or e, time] of a field on its own branch.

    ``scale`` multiplies the drive.
    """
    drive = CircuitModel(readout).drive
    tail = np.linspace(drive.span, drive.span + 6 / readout.kappa, _STEPS // 4 + 1)[1:]
    times = np.append(np.linspace(0, drive.span, _STEPS + 1), tail)
    frequency = vars(readout)["cavity_frequency"] - readout.cavity_detuning
    steps, pushes = np.diff(times).tolist(), (scale * drive.at(midpoints(times))).tolist()
    paths = np.zeros((2, len(times)))
    for path, energies in zip(paths, branches.energies, strict=False):
        # The median passes over the steps that hold a crossing.
        spacings = np.pad(np.diff(energies), 2, mode="edge")
        spacings = np.median(np.lib.stride_tricks.sliding_window_view(spacings, 5), axis=1)
        rates, field = (readout.kappa / 2 + 1j * (spacings - frequency)).tolist(), 0j
        for at, (step, push) in enumerate(zip(steps, pushes, strict=True), 1):
            rate = rates[min(int(path[at - 1]), len(rates) - 1)]
            steady = -1j * push / rate
            field = steady + (field - steady) * cmath.exp(-rate * step)
            path[at] = abs(field) ** 2
    return times, paths


class Estimate(NamedTuple):
    """The ``leakage``, a mean over g and e, and the ``chances`` that each crossing is taken."""

    leakage: float
    chances: dict[Crossing, float]


def estimate_of(readout: Readout, branches: Branches, scale: float = 1) -> Estimate:
    """Estimate what the pulse and its ring-down leak.

    The photon number has Poisson's law around |α(t)|². It passes a crossing at n as often as the
    probability of n times its speed, κn + |d|α|²/dt|, and each time with Landau and Zener's chance.
    Where branches only come close, each lost photon may spill over, unless their distance is
    within the linewidth and they have no time to mix.
    """
    times, paths = photon_paths(readout, branches, scale)
    means, drifts = (paths[:, 1:] + paths[:, :-1]) / 2, np.abs(np.diff(paths) / np.diff(times))
    photons, squares = np.arange(branches.spill.shape[-1]), branches.distance**2
    dwell = np.diff(times) @ photon_law(photons, means[..., None])
    spill = branches.spill * squares / (squares + readout.kappa**2 * photons.clip(1))
    kept, chances = np.exp(-readout.kappa * np.einsum("jn,jln->j", dwell, spill)), {}
    for crossing in branches.crossings:
        mean, n = means[crossing.branch], crossing.photons
        speed = readout.kappa * n + drifts[crossing.branch]
        passages = photon_law(n, mean) * speed * np.diff(times)
        chances[crossing] = float(-np.expm1(-passages @ crossing.chance(speed)))
        kept[crossing.branch] *= 1 - chances[crossing]
    return Estimate(float(1 - kept.mean()), chances)
