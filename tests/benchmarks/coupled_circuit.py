"""The transmon and its cavity from their definition, for the checks in the laboratory frame."""

import numpy as np

from qnd_lib.readout.detectors import model_of


def diagonalized(r, levels, fock):
    """Return the energies and eigenstates, and the operators X and N on the bare states."""
    circuit, charge = model_of(r).circuit, np.arange(-20, 21) - r.offset_charge
    hop = np.eye(41, k=1) + np.eye(41, k=-1)
    bare, kets = np.linalg.eigh(
        4 * circuit.charging * np.diag(charge**2) - circuit.josephson / 2 * hop
    )
    n = (kets.T * charge @ kets)[:levels, :levels]
    a = np.diag(np.sqrt(np.arange(1, fock)), 1)
    n, x = np.kron(n / abs(n[0, 1]), np.eye(fock)), np.kron(np.eye(levels), a + a.T)
    diagonal = np.add.outer(bare[:levels], r.cavity_frequency * np.arange(fock)).ravel()
    return *np.linalg.eigh(np.diag(diagonal) + n @ x), x, n
