"""The checks that released copies of the chapter on misprints call, one for each note.

Today's chapter does these calculations in its own cells.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import erfc

import qnd_lib as qnd

from ..compendium.run import Run
from .studies.sm3 import cavity
from .studies.sm6 import spectrum

_PAPER = qnd.Readout()
_LINEAR = _PAPER.replace(model="dispersive", gamma=0, gamma_phi=0)


class Finding(NamedTuple):
    """Whether a calculation bears its note out, and the numbers that show it."""

    confirmed: bool
    evidence: str


def confirm(run: Run, check: Callable[[], Finding]) -> None:
    """Run a check and show its evidence; fail if it does not bear its note out."""
    confirmed, evidence = check()
    if not confirmed:
        raise AssertionError(f"{check.__name__} is not confirmed: {evidence}")
    run.say(f"> **Check.** {evidence}")


def _found(confirmed: Any, what: str, *values: Any) -> Finding:
    return Finding(bool(confirmed), f"{what}: {', '.join(f'{value:.4g}' for value in values)}.")


def _same(right: Any, amended: Any, printed: Any, what: str) -> Finding:
    confirmed = abs(amended - right) < 1e-5 < abs(printed - right)
    return _found(confirmed, f"{what}: true, as amended and as printed", right, amended, printed)


def cavity_cutoff() -> Finding:
    with warnings.catch_warnings(action="ignore", category=qnd.CutoffWarning):
        q = qnd.sweep(_PAPER, {"fock": [8, 9, 14, None]})["qndness"].values
    return _found(q[0] < q[1] < q[3] - 0.005, "Q with 8, 9 and 14 levels, and converged", *q)


def reset_time() -> Finding:
    q = qnd.sweep(_PAPER, {"reset_time": [0, _PAPER.duration]})["qndness"].values
    return _found(q[1] < q[0], "Q with no ring-down, and with one as long as the pulse", *q)


def shot_noise() -> Finding:
    readout = _LINEAR.replace(delta=20, drive=0.1, duration=50)
    return _same(cavity(readout).fidelity, qnd.exact_instrument(readout).fidelity, 1, "F")


def strong_drive() -> Finding:
    photons = [cavity(_LINEAR.replace(delta=d, drive=0.5)).steady_photons for d in (10, 40)]
    return _found(min(photons) > 10, "Steady photons at Δ/g = 10 and 40", *photons)


def transmon_levels() -> Finding:
    point = qnd.Readout(model="transmon", delta=6.4, cavity_detuning=1 / 4.9, drive=0.216)
    with warnings.catch_warnings(action="ignore", category=qnd.CutoffWarning):
        responses = [qnd.mean_response(point.replace(duration=80, levels=n)) for n in (3, 4, 6)]
    gaps = [np.ptp(response.field[:, -1].real) for response in responses]
    return _found(gaps[0] < gaps[2] / 10, "Final contrast in Re⟨a⟩ with 3, 4 and 6 levels", *gaps)


def two_meanings_of_q() -> Finding:
    truth = qnd.exact_instrument(_PAPER)
    twice = np.einsum("nnn->", qnd.Protocol(["g", "e"], ["id"]).probabilities(truth)[:, 0]) / 2
    return _found(twice < truth.qndness - 0.005, "Q, and right twice", truth.qndness, twice)


def gate_angle() -> Finding:
    def rank(angle: float) -> int:
        axes = np.array([[[0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
        rows = expm(-1j * angle * axes).reshape(6, 2)
        return np.linalg.matrix_rank([np.outer(row.conj(), row).ravel() for row in rows], 1e-9)

    return _same(4, rank(np.pi / 4), rank(np.pi / 2), "Dimensions of a state")


def index_order() -> Finding:
    truth = qnd.exact_instrument(_PAPER)
    amended, printed = (np.einsum(f"n{sums}->", truth.upsilon).real for sums in ("jjnn", "njnj"))
    return _same(truth.fidelity, amended / 2, printed / 2, "F")


def likelihood_sign() -> Finding:
    truth = qnd.exact_instrument(_PAPER)
    p = np.array([truth.probabilities(state) for state in qnd.Protocol.paper().states])
    true, coin = np.sum(p * np.log(p)), np.sum(p * np.log(0.5))
    return _found(true > coin, "f at the true POVM, and for a coin toss", true, coin)


def _largest_eigenvalue(instrument: qnd.Instrument, diagonals: Any) -> float:
    projectors = np.array([np.diag(each / np.linalg.norm(each)) for each in diagonals])
    changes = projectors - np.einsum("nklij,pkl->pij", instrument.upsilon.conj(), projectors)
    return abs(np.linalg.eigvalsh(np.einsum("jab,kba->jk", changes, changes))[-1])


def eigenvalue_root() -> Finding:
    largest = _largest_eigenvalue(truth := qnd.exact_instrument(_PAPER), np.eye(2))
    return _same(truth.destructiveness, np.sqrt(largest) / 2, largest, "D")


def degenerate_observable() -> Finding:
    gg, ge, eg, ee = map(np.diag, np.eye(4))
    parity = qnd.Instrument.from_kraus([[gg, ee], [ge, eg]], [0, 1, 1, 0])
    recipe = np.sqrt(_largest_eigenvalue(parity, [np.diag(gg + ee), np.diag(ge + eg)])) / 2
    return _same(0.5, parity.destructiveness, recipe, "D of a parity found by reading each qubit")


def bound_on_change() -> Finding:
    kraus = [[np.diag([1, 0])], [np.diag([0, 0.9**0.5]), np.diag([0.1**0.5], 1)]]
    bound = qnd.Instrument.from_kraus(kraus).destructiveness
    return _same(0.1 * np.sqrt(2), 2 * bound, bound, "Change of ⟨σz⟩/√2 if a tenth of e decays")


def sum_over_outcomes() -> Finding:
    terms = np.einsum("i,nii->n", [-1, 1], qnd.Instrument.ideal().apply(np.diag([0.25, 0.75]))).real
    return _same(0.5, terms.sum(), terms[0], "⟨σz⟩ after an ideal measurement")


def snr_bracket() -> Finding:
    short = _LINEAR.replace(delta=10, drive=0.3, duration=15)  # φ = π/2 and κT = 3
    snr = 4 * 0.3 * 15 / np.sqrt(6) * (1 - 4 / 3 * (0.5 - np.cos(1.5) * np.exp(-1.5)))
    exact = qnd.exact_instrument(short).fidelity
    return _same(exact, cavity(short).fidelity, 1 - erfc(snr / 2) / 2, "F of a short pulse")


def snapshot_labels() -> Finding:
    g, e = np.einsum("kkkk->k", cavity(_LINEAR.replace(delta=10)).snapshot_upsilon(10)[0]).real
    return _found(e < 0.5 < g, "Shares of the fields of g and e on the side of outcome g", g, e)


def snapshot_last_term() -> Finding:
    size = abs(qnd.exact_instrument(_LINEAR.replace(delta=40)).upsilon[1])
    return _same(size[0, 1, 0, 1], size[1, 0, 1, 0], size[1, 0, 0, 1], "Size of the last term")


def threshold_from_means() -> Finding:
    mean = qnd.calibrate(_PAPER.replace(discriminator="optimized")).thresholds[0]
    final = np.sqrt(_PAPER.kappa) * qnd.mean_response(_PAPER).field[:, -1].real.sum()
    return _found(abs(final) < abs(mean) / 10, "Midpoints of J and of the currents", mean, final)


def critical_photons() -> Finding:
    amended, printed = np.hypot(1, 2 * np.array([19.2 / 2, 1 / (2 * 19.2)]) / 19.2)
    return _same(np.sqrt(2), amended, printed, "Splitting over Δ at the critical number")


def energy_of_f() -> Finding:
    amended, printed = (np.diff([-3.2, 3.2, f], 2)[0] for f in (1.5 * 6.4 - 1.5, 1.5 * (6.4 - 1.5)))
    return _same(-1.5, amended, printed, "Anharmonicity")


def lamb_shift() -> Finding:
    printed = qnd.analytic.dispersive_shift(200, -1.5)
    return _same(spectrum(200, -1.5)["lamb"], 1 / 200, printed, "The qubit's shift at Δ/g = 200")


def rescaled_sign() -> Finding:
    above, below = qnd.analytic.rescaled_detuning([19.2, -19.2], -1.5)
    gains = 19.2 * abs(qnd.analytic.dispersive_shift([above, below, -above], -1.5))
    return _found(np.allclose(gains[:2], 1), "Shift kept above, below, and at minus Δ′", *gains)
