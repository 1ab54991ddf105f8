"""Notes on the formulas of SM II, III, V and VI."""

import numpy as np
from scipy.integrate import simpson

import qnd_lib as qnd

from ...readout import analytic
from ..studies import sm2, sm3, sm5, sm6, sweeps
from .finding import Finding

_ANHARMONICITY = -1.5


def _dispersive(**changes: float) -> qnd.Readout:
    return qnd.Readout(model="dispersive", gamma=0, gamma_phi=0).replace(**changes)


def snr_bracket() -> Finding:
    """Compare both forms of the SNR with the exact engine, on a pulse short enough to tell."""
    readout = _dispersive(delta=10, drive=0.3, duration=15)
    model = sm3.cavity(readout)
    exact = 1 - sweeps.instruments(readout)[0].fidelity
    printed, amended = sm2.printed_infidelity(model), 1 - model.fidelity
    return Finding(
        abs(amended - exact) < 1e-5 < abs(printed - exact),
        rf"For a short pulse ($\kappa T=3$, $2\chi=\kappa$, $\Omega=0.3g$) the exact engine gives "
        f"$1-F$ = {exact:.4f}, the amended formula {amended:.4f}, and the printed one "
        f"{printed:.4f}.",
    )


def snapshot_labels() -> Finding:
    """Find on which side of the threshold e lies, and what the printed ε_g then is."""
    model = sm3.cavity(_dispersive(delta=10))
    upsilon = model.snapshot_upsilon(10)
    from_ground, from_excited = upsilon[0, 0, 0, 0, 0].real, upsilon[0, 1, 1, 1, 1].real
    ground, excited = model.mean_signals
    return Finding(
        excited < 0 < ground and from_excited < 0.5 < from_ground,
        rf"At $2\chi=\kappa$ the mean $J$ is {ground:+.1f} for $g$ and {excited:+.1f} for $e$. On "
        rf"the side of outcome $g$, $|\phi_g|^2$ integrates to {from_ground:.3f} and "
        rf"$|\phi_e|^2$ to {from_excited:.3f}.",
    )


def snapshot_last_term() -> Finding:
    """Show that Υ_e with |eg⟩⟨ge| as its last term does not keep states Hermitian."""
    truth = sweeps.instruments(_dispersive(delta=40))[0].upsilon[1]
    printed = truth.copy()
    printed[1, 0, 0, 1], printed[1, 0, 1, 0] = truth[1, 0, 1, 0], 0
    state = np.array([[1, -1j], [1j, 1]]) / 2
    after = np.einsum("ijkl,kl->ij", printed, state)
    skew = np.abs(after - after.conj().T).max()
    return Finding(
        abs(truth[1, 0, 0, 1]) < 1e-5 and skew > 0.01,
        rf"At $\Delta/g=40$ the exact $|\Upsilon_e^{{egeg}}|$ is {abs(truth[1, 0, 1, 0]):.3f} and "
        rf"$|\Upsilon_e^{{egge}}|$ is {abs(truth[1, 0, 0, 1]):.3f}. The printed form would leave "
        f"a state that misses being Hermitian by {skew:.3f}.",
    )


def threshold_from_means() -> Finding:
    """Compare the midpoint of the final currents with that of the integrated, weighted means."""
    readout = qnd.Readout()
    weights = sm5.weighting(readout)
    times, currents = weights["time"].values, np.sqrt(readout.kappa) * weights["quadrature"].values
    shape = np.abs(currents[0] - currents[1])
    shape /= np.sqrt(simpson(shape**2, x=times) / readout.duration)
    integrated, final = simpson(shape * currents, x=times).mean(), currents[:, -1].mean()
    return Finding(
        abs(integrated - weights.attrs["threshold"]) < 0.01 and abs(final) < abs(integrated) / 10,
        rf"With $\int w^2dt=T$, the two means of $J$ have their midpoint at {integrated:.2f}; the "
        f"currents at time $T$, which are in other units, have theirs at {final:.3f}.",
    )


def critical_photons() -> Finding:
    """Find the photon number at which a Jaynes-Cummings doublet stops being dispersive."""
    delta = qnd.Readout.delta
    found = sm6.critical_by_splitting(delta)
    return Finding(
        bool(np.isclose(found, analytic.critical_photon_number(delta))),
        rf"At $\Delta/g={delta:g}$ the splitting of a doublet reaches $\sqrt2\,\Delta$ at "
        f"{found:.1f} photons. The printed formula gives {(2 * delta) ** -2:.5f}.",
    )


def energy_of_f() -> Finding:
    """Recover the anharmonicity from the levels of the qutrit Hamiltonian."""
    qubit, alpha = 6.4, _ANHARMONICITY
    printed, amended = (
        np.diff([-qubit / 2, qubit / 2, top], 2)[0]
        for top in (1.5 * (qubit + alpha), 1.5 * qubit + alpha)
    )
    return Finding(
        bool(np.isclose(amended, alpha) and not np.isclose(printed, alpha)),
        rf"For $\alpha={alpha:g}g$ the printed levels have an anharmonicity of {printed:.2f}$g$, "
        f"and the amended ones of {amended:.2f}$g$.",
    )


def lamb_shift() -> Finding:
    """Compare the diagonalised shift of the qubit with χ and with χ′."""
    delta = qnd.Readout.delta
    found = sm6.spectrum(delta, _ANHARMONICITY)["lamb"]
    reduced = float(analytic.dispersive_shift(delta, _ANHARMONICITY))
    return Finding(
        abs(found * delta - 1) < 0.01 < abs(found / reduced - 1),
        rf"At $\Delta/g={delta:g}$ diagonalisation shifts the qubit by {found:.4f}$g$, where "
        rf"$g^2/\Delta$ is {1 / delta:.4f}$g$ and $\chi'$ is {reduced:.4f}$g$.",
    )


def rescaled_sign() -> Finding:
    """Try the printed Δ′ on both sides of the cavity, and the amended one below it."""
    delta = qnd.Readout.delta
    above, below = analytic.rescaled_detuning([delta, -delta], _ANHARMONICITY)
    gains = np.abs(analytic.dispersive_shift([above, -above, below], _ANHARMONICITY)) * delta
    return Finding(
        np.isclose(gains, 1).tolist() == [True, False, True],
        rf"For $|\Delta|/g={delta:g}$, $|\chi'/\chi|$ is {gains[0]:.3f} at $\Delta'/g$ = "
        f"{above:+.2f}, {gains[1]:.3f} at {-above:+.2f}, and {gains[2]:.3f} at {below:+.2f}.",
    )
