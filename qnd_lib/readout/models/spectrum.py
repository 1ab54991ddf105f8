"""The spectrum of a cosine transmon coupled to a cavity, with no rotating-wave approximation.

    H₀ = 4E_C (n − n_g)² − E_J cos φ + ω_c a†a + g·N·(a + a†),      N = (n − n_g)/|⟨0|n|1⟩|

All energies are in one unit, which may be any.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy.linalg import eigh, eigh_tridiagonal
from scipy.optimize import brentq, linear_sum_assignment

from ...errors import InputError
from ..grids import Floats

#: The offset charge at which frequencies are stated: there they are midway in their range.
STATED_CHARGE = 0.25
#: The range of E_J/E_C in which the anharmonicity is negative and fixes that ratio.
_RATIOS = (10.0, 1e5)
#: Bare photon numbers beyond those asked for, so that the cut does not shift the last state.
_SPARE_PHOTONS = 6
_KETS_AT_ONCE = 24


def transmon_levels(
    josephson: float, charging: float, offset_charge: float, levels: int
) -> tuple[Floats, Floats]:
    """Return the energies above the ground state, and the matrix N, with N[j, j + 1] ≥ 0."""
    most = int(levels / 2 + 6 * (josephson / charging) ** 0.25) + 6
    charge = np.arange(-most, most + 1) - (offset_charge - round(offset_charge))
    energies, states = eigh_tridiagonal(4 * charging * charge**2, np.full(2 * most, -josephson / 2))
    matrix = states[:, :levels].T @ (charge[:, None] * states[:, :levels])
    signs = np.cumprod(np.append(1, np.where(np.diag(matrix, 1) < 0, -1, 1)))
    return energies[:levels] - energies[0], np.outer(signs, signs) * matrix / abs(matrix[0, 1])


@functools.lru_cache(maxsize=256)
def josephson_and_charging(frequency: float, anharmonicity: float) -> tuple[float, float]:
    """Return the E_J and E_C of the transmon that has this frequency and anharmonicity."""

    def relative(log_ratio: float) -> float:
        _, first, second = transmon_levels(np.exp(log_ratio), 1.0, STATED_CHARGE, 3)[0]
        return float(second / first - 2)

    low, high = np.log(_RATIOS)
    if frequency <= 0 or not relative(low) < anharmonicity / frequency < relative(high):
        raise InputError(
            f"no transmon has the frequency {frequency:g} and the anharmonicity {anharmonicity:g}: "
            f"their ratio must lie between {relative(low):.2f} and {relative(high):.4f}"
        )
    ratio = np.exp(brentq(lambda x: relative(x) - anharmonicity / frequency, low, high, xtol=1e-13))
    charging = frequency / transmon_levels(ratio, 1.0, STATED_CHARGE, 2)[0][1]
    return float(ratio * charging), float(charging)


@dataclasses.dataclass(frozen=True)
class BareCircuit:
    """The parameters of H₀: E_J, E_C, ω_c, g and n_g."""

    josephson: float
    charging: float
    cavity: float
    coupling: float = 1.0
    offset_charge: float = STATED_CHARGE

    def transmon(self, levels: int) -> tuple[Floats, Floats]:
        """Return the energies of the uncoupled transmon, and its N."""
        return transmon_levels(self.josephson, self.charging, self.offset_charge, levels)


@dataclasses.dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenstates of H₀, named by their branch j and their place n on it.

    ``energies[j, n]`` count from the ground state, and ``states[j, n, level, photons]`` are their
    real amplitudes on the bare states. The top three or so branches feel the cut in levels.
    """

    energies: Floats
    states: Floats

    @property
    def populations(self) -> Floats:
        """The share [j, n, level] of each bare transmon level."""
        return np.einsum("jnlp,jnlp->jnl", self.states, self.states)

    @functools.cached_property
    def mean_level(self) -> Floats:
        """The mean bare transmon level [j, n]."""
        return self.populations @ np.arange(len(self.states))

    def overlaps(self, kets: Floats) -> Floats:
        """Return the amplitudes [..., j·photons + n] of ``kets[..., level, photons]``."""
        listed = kets.reshape(-1, *kets.shape[-2:])
        states = self.states.reshape(-1, *kets.shape[-2:])
        amplitudes = np.zeros((len(listed), len(states)))
        for first in range(0, len(listed), _KETS_AT_ONCE):
            some = listed[first : first + _KETS_AT_ONCE]
            photons = _span(some.any(axis=(0, 1)))
            near = np.flatnonzero(self._reached[:, photons].any(axis=1))
            product = np.tensordot(some[..., photons], states[near, :, photons], ((1, 2), (1, 2)))
            amplitudes[first : first + _KETS_AT_ONCE, near] = product
        return amplitudes.reshape(*kets.shape[:-2], -1)

    @functools.cached_property
    def _reached(self) -> Any:
        """Whether each state has any amplitude on each bare photon number."""
        return self.states.any(axis=2).reshape(self.energies.size, -1)


def _span(used: Any) -> slice:
    """Return the slice from the first true element to the last."""
    return slice(used.argmax(), len(used) - used[::-1].argmax())


def raised(states: Floats) -> Floats:
    """Apply a† to ``states[..., photons]``."""
    result = np.zeros_like(states)
    result[..., 1:] = states[..., :-1] * np.sqrt(np.arange(1, states.shape[-1]))
    return result


def _eigenstates(circuit: BareCircuit, levels: int, fock: int) -> tuple[Floats, Floats]:
    """Return all eigenvalues in order, and the eigenstates [index, level, photons].

    An eigenstate is made of bare states near its own energy, so H₀ is diagonalised in overlapping
    slices of energy, and the cost is linear in the photons.
    """
    bare, charge = circuit.transmon(levels)
    unordered = np.add.outer(bare, circuit.cavity * np.arange(fock)).ravel()
    order = np.argsort(unordered)
    energies, (level, photons) = unordered[order], np.divmod(order, fock)
    a = np.diag(np.sqrt(np.arange(1, fock)), 1)
    field = circuit.coupling * (a + a.T)
    quantum = max(circuit.cavity, 0.6 * (circuit.cavity + bare[1]))
    displacement = 2 * abs(circuit.coupling) * np.abs(charge).max() / circuit.cavity

    values, vectors = np.zeros(len(order)), np.zeros((len(order), len(order)))
    done, floor = 0, -np.inf
    while done < len(order):
        margin = quantum * (5 + 2 * displacement * np.sqrt(photons[done] + 10))
        ceiling = energies[done] + (1 if done else 2) * margin
        first, last = np.searchsorted(energies, [floor - margin, ceiling + margin])
        if len(order) - last < (last - first) / 4:
            last = len(order)
        j, n = level[first:last], photons[first:last]
        block = charge[j][:, j] * field[n][:, n] + np.diag(energies[first:last])
        found, states = eigh(block, driver="evd", overwrite_a=True, check_finite=False)
        start, stop = np.searchsorted(found, [floor, ceiling])
        if last == len(order):
            stop = len(found)
        else:  # Slices meet in a wide gap, where neither can doubt to which a state belongs.
            stop += np.diff(found[stop - 1 : stop + levels]).argmax()
            floor = (found[stop - 1] + found[stop]) / 2
        new = slice(done, done + stop - start)
        values[new], vectors[new, order[first:last]] = found[start:stop], states[:, start:stop].T
        done = new.stop if last < len(order) else len(order)
    return values, vectors.reshape(-1, levels, fock)


def dressed_spectrum(circuit: BareCircuit, levels: int, photons: int) -> Spectrum:
    """Diagonalise H₀ on ``levels`` transmon levels; return the first ``photons`` of each branch.

    Branch j starts at the state most like |j, 0⟩, and climbs by the largest element of a†.
    Its factor √n is left out: at a narrow crossing that would let a high branch, which arrives
    with few photons, take over a low one.
    """
    fock = photons + _SPARE_PHOTONS
    values, vectors = _eigenstates(circuit, levels, fock)
    bare = circuit.transmon(levels)[0]
    energies, states = np.zeros((levels, photons)), np.zeros((levels, photons, levels, fock))
    free, wanted = np.ones(len(values), dtype=bool), np.zeros((levels, levels, fock))
    wanted[..., 0] = np.eye(levels)
    for n in range(photons):
        expected = bare if n == 0 else energies[:, n - 1] + circuit.cavity
        near = np.abs(values - expected[:, None]).min(axis=0) < circuit.cavity / 4
        candidates = np.flatnonzero(free & near if (free & near).sum() >= levels else free)
        span = _span(wanted.any(axis=(0, 1)))
        overlaps = np.tensordot(wanted[..., span], vectors[candidates, :, span], ((1, 2), (1, 2)))
        branches, best = linear_sum_assignment(overlaps**2, maximize=True)
        found, signs = candidates[best], np.where(overlaps[branches, best] < 0, -1, 1)
        energies[:, n], free[found] = values[found], False
        states[:, n] = signs[:, None, None] * vectors[found]
        wanted[..., 0], wanted[..., 1:] = 0, states[:, n, :, :-1]
    return Spectrum(energies - values[0], states)
