"""A bright resonance, by the master equation in the laboratory frame with every fast term.

Only the circuit's bare energies come from the library. Nothing is grouped, and no window is set.
"""

import numpy as np
from circuits import CASES, CHIP
from coupled_circuit import diagonalized
from scipy.sparse import csr_array

import qnd_lib as qnd

#: Slices of a drive period in the propagator, and periods between two rounds of jumps.
SLICES, PERIODS = 64, 4


def single(matrix, least=1e-10):
    """Return a matrix in single precision, without the entries that would become subnormal."""
    return np.where(np.abs(matrix) > least, matrix, 0).astype(np.complex64)


def eigenbasis(r, levels, fock):
    """Return the energies, X⁺, N⁺, each state's weight above e, and the index of e."""
    energies, states, x, n = diagonalized(r, levels, fock)
    x, n = (np.triu(states.T @ each @ states, 1) for each in (x, n))
    return energies, x, n, (states[2 * fock :] ** 2).sum(axis=0), np.abs(states[fock]).argmax()


def propagator(energies, drive, loss, frequency):
    """Return the evolution without a jump over PERIODS periods, for the drive's term Ω X⁺."""
    dt, total = 2 * np.pi / frequency / SLICES, np.eye(len(energies), dtype=complex)
    half = np.exp(-0.5j * dt * energies)[:, None]
    for time in (np.arange(SLICES) + 0.5) * dt:
        turned = drive * np.exp(1j * frequency * time)
        change = -dt * (1j * (turned + turned.conj().T) + loss)
        total = half * total
        total = half * (total + change @ (total + change @ total / 2))
    return single(np.linalg.matrix_power(total, PERIODS))


def leakage_of_e(r, levels, fock):
    """Return the share of e that ends above e, after a square pulse and its ring-down."""
    energies, x, n, higher, e = eigenbasis(r, levels, fock)
    frequency = r.cavity_frequency - r.cavity_detuning
    mismatch = (energies - energies[:, None] - frequency) / (r.filter_width or np.inf)
    jumps = np.sqrt(r.kappa / (1 + 4 * mismatch**2)) * x, np.sqrt(r.gamma) * n
    jumps = [csr_array(single(jump, 1e-5)) for jump in jumps]
    loss, dt = sum(jump.T @ jump for jump in jumps).toarray() / 2, PERIODS * 2 * np.pi / frequency

    rho = np.zeros_like(loss)
    rho[e, e] = 1
    for omega, length in ((r.drive, r.duration), (0, r.reset_time)):
        step = propagator(energies, omega * x, loss, frequency)
        for _ in range(round(length / dt)):
            rho = term = single(step @ rho @ step.conj().T)
            for order in range(1, 5):
                term = dt / order * sum(jump @ (jump @ term).conj().T for jump in jumps)
                rho = rho + term
            rho = single(rho / rho.trace())
    return float((higher > 0.5) @ rho.diagonal().real)


def rows():
    """Yield the leakage of e by the library and from here, for two chips on a resonance."""
    ionizing = qnd.Readout(**CASES["ionizing"]["readout"])
    bright = CHIP.replace(offset_charge=0.1244, reset_time=250)
    for name, r, cutoffs in ("ionizing", ionizing, (10, 28)), ("25 photons", bright, (13, 60)):
        yield name, qnd.mean_response(r).populations[1, -1, 2:].sum(), leakage_of_e(r, *cutoffs)
