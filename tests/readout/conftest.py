import numpy as np
import pytest
from scipy.stats import chi2

import qnd_lib as qnd
from qnd_lib.readout.exact import protocol_probabilities


class QutipModel:
    """The master equation of a readout with fixed cutoffs, written out afresh in QuTiP."""

    def __init__(self, readout, fock=None, levels=None):
        import qutip

        r = self.readout = readout
        self.fock, self.levels = fock or r.fock, levels or r.levels or 2
        a = self.a = qutip.qeye(self.levels) & qutip.destroy(self.fock)
        b = self.b = qutip.destroy(self.levels) & qutip.qeye(self.fock)
        n, photons = b.dag() * b, a.dag() * a
        self.static = (r.delta + r.cavity_detuning) * n + r.cavity_detuning * photons
        if r.model == "dispersive":
            self.static += (2 * n - 1) * (photons + 0.5) / r.delta
        else:
            self.static += r.anharmonicity / 2 * n * (n - 1) + a.dag() * b + b.dag() * a
        self.jumps = [
            np.sqrt(r.kappa) * a,
            np.sqrt(r.gamma * (1 + r.thermal)) * b,
            np.sqrt(r.gamma * r.thermal) * b.dag(),
            np.sqrt(2 * r.gamma_phi) * n,
        ]

    def with_vacuum(self, ket):
        import qutip

        padded = np.pad(np.asarray(ket, dtype=complex), (0, self.levels - len(ket)))
        return qutip.Qobj(padded) & qutip.basis(self.fock, 0)

    def evolve(self, state, times, drive=None, hamiltonian=None):
        """Return the states at ``times``; ``drive`` is Ω(t), by default constant."""
        import qutip

        push = self.a + self.a.dag()
        if hamiltonian is None:
            hamiltonian = [self.static, [push, drive] if drive else self.readout.drive * push]
        options = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**7, "method": "dop853"}
        return qutip.mesolve(hamiltonian, state, times, self.jumps, options=options).states


@pytest.fixture
def qutip_model():
    return QutipModel


@pytest.fixture
def agreement():
    """Return the p-value of Pearson's test of counts against a readout's exact probabilities."""

    def p_value(counts, readout):
        expected = protocol_probabilities(readout, counts.protocol) * counts.shots[..., None, None]
        statistic, freedom = 0.0, 0
        cells = expected[0, 0].size
        for seen, due in zip(
            counts.array.reshape(-1, cells), expected.reshape(-1, cells), strict=True
        ):
            # Rare cells join the commoner ones, so that the statistic follows its law.
            order = np.argsort(due)
            rare = max(1, np.searchsorted(np.cumsum(due[order]), 10) + 1)
            seen, due = (np.append(x[order[:rare]].sum(), x[order[rare:]]) for x in (seen, due))
            statistic += ((seen - due) ** 2 / due).sum()
            freedom += len(due) - 1
        return chi2.sf(statistic, freedom)

    return p_value


@pytest.fixture
def short():
    """A readout that is cheap, and far from ideal in every way."""
    return qnd.Readout(delta=4, kappa=0.6, drive=0.3, duration=10, gamma=0.01, gamma_phi=0.02)
