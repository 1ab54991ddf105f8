import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import qnd_lib as qnd
from qnd_lib.readout.analytic import DispersiveCavity
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.instrument import _povm_on_all_levels
from qnd_lib.readout.models.staircase import Staircase

# From an independent calculation with sparse matrices.
REFERENCE = json.loads(Path(__file__).with_name("reference_instruments.json").read_text())
KET = np.array([0.6, 0.8j])
cut_by_hand = pytest.mark.filterwarnings("ignore::qnd_lib.CutoffWarning")


def mean_output(readout):
    return np.einsum("nijkl,k,l->ij", qnd.exact_instrument(readout).upsilon, KET, KET.conj())


@cut_by_hand
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: str(qnd.Readout(**case["readout"])))
def test_reference_instruments(case):
    instrument = qnd.exact_instrument(qnd.Readout(**case["readout"]))
    expected = np.array(case["upsilon_real"]) + 1j * np.array(case["upsilon_imag"])
    np.testing.assert_allclose(instrument.upsilon, expected, rtol=0, atol=case["tolerance"])
    for name in ("fidelity", "qndness", "destructiveness"):
        assert getattr(instrument, name) == pytest.approx(case[name], abs=case["tolerance"])
    assert np.linalg.eigvalsh(instrument.choi).min() > -1e-12


@pytest.mark.parametrize(("delta", "drive"), [(0.5, 0.3), (10, 0.173), (-300, 0.3)])
def test_the_dispersive_instrument_has_its_closed_form(delta, drive):
    readout = qnd.Readout(model="dispersive", delta=delta, drive=drive, gamma=0, efficiency=0.8)
    cavity = DispersiveCavity(chi=1 / delta, kappa=0.2, drive=drive, duration=40, efficiency=0.8)
    expected = cavity.upsilon(precession=delta + 1 / delta, gamma_phi=readout.gamma_phi)
    np.testing.assert_allclose(qnd.exact_instrument(readout).upsilon, expected, atol=3e-6)


@pytest.mark.parametrize(
    "changes",
    [{}, {"delta": 0}, {"drive": 0}, {"kappa": 0, "drive": 0.1}, {"kick": 3, "kick_time": 1}],
)
def test_the_converged_cutoff_is_reported_and_enough(short, changes):
    readout = short.replace(**changes)
    with warnings.catch_warnings(action="error"):
        converged = qnd.exact_instrument(readout)
        larger = qnd.exact_instrument(readout.replace(fock=converged.fock + 8))
    assert larger.fock == converged.fock + 8
    np.testing.assert_allclose(converged.upsilon, larger.upsilon, atol=3e-6)


@pytest.mark.parametrize(
    "compute", [qnd.exact_instrument, qnd.exact_instrument, qnd.signal_law, qnd.mean_response]
)
def test_a_low_cutoff_warns_every_time(compute):
    with pytest.warns(qnd.CutoffWarning, match="fock=8"):
        compute(qnd.Readout(fock=8))


def test_without_a_drive_the_signal_is_noise_of_variance_t():
    law = qnd.signal_law(qnd.Readout(drive=0, duration=12.3))
    noise = norm(scale=np.sqrt(12.3))
    np.testing.assert_allclose(law.density[0], noise.pdf(law.signal), atol=1e-6)
    np.testing.assert_allclose(law.cumulative[0], noise.cdf(law.signal), atol=1e-6)


@pytest.mark.parametrize("changes", [{"efficiency": 0}, {"threshold": 1e6}, {"kappa": 0}])
def test_a_blind_detector_has_fidelity_one_half(changes):
    blind = qnd.Readout(duration=5, **changes)
    assert qnd.exact_instrument(blind).fidelity == pytest.approx(0.5, abs=1e-6)


@cut_by_hand
@pytest.mark.parametrize("model", ["jc", "dispersive", "transmon"])
def test_a_shaped_detuned_thermal_readout_averages_to_qutip(short, qutip_model, model):
    readout = short.replace(
        model=model,
        levels=3 if model == "transmon" else None,
        fock=8,
        thermal=0.4,
        cavity_detuning=0.15,
        ramp=3,
        kick=1.7,
        kick_time=2.2,
        envelope=[1, 0.6, -0.4],
        reset_time=2,
    )

    def drive(t):
        if not 0 < t < 10:
            return 0.0
        ramp = np.sin(np.pi / 2 * min(t / 3, (10 - t) / 3, 1)) ** 2
        return 0.3 * ramp * (1.7 if t < 2.2 else 1) * [1, 0.6, -0.4][int(0.3 * t)]

    peer = qutip_model(readout)
    final = peer.evolve(peer.with_vacuum(KET), np.linspace(0, 12, 25), drive)[-1]
    np.testing.assert_allclose(mean_output(readout), final.ptrace(0).full(), atol=2e-6)


@cut_by_hand
def test_counter_rotating_terms_match_qutip_in_the_laboratory_frame(short, qutip_model):
    readout = short.replace(
        model="transmon", levels=3, fock=6, duration=6, cavity_detuning=0.1, cavity_frequency=9
    )
    peer, frequency = qutip_model(readout), 9 - 0.1
    a, b = peer.a, peer.b
    laboratory = [
        peer.static + frequency * (a.dag() * a + b.dag() * b) + a * b + a.dag() * b.dag(),
        [0.3 * a, lambda t: np.exp(1j * frequency * t)],
        [0.3 * a.dag(), lambda t: np.exp(-1j * frequency * t)],
    ]
    final = peer.evolve(peer.with_vacuum(KET), [0, 6], hamiltonian=laboratory)[-1]
    frame = np.exp(1j * frequency * 6 * np.arange(3))
    expected = frame[:, None] * final.ptrace(0).full() * frame.conj()
    np.testing.assert_allclose(mean_output(readout), expected, atol=3e-5)
    assert np.abs(mean_output(readout.replace(cavity_frequency=None)) - expected).max() > 0.01


@pytest.mark.parametrize("extra", [{}, {"model": "transmon"}, {"cavity_frequency": 12}])
def test_dressed_states_of_a_closed_system_stand_still(extra):
    closed = qnd.Readout(delta=3, drive=0, kappa=0, gamma=0, gamma_phi=0, duration=2.5, **extra)
    assert qnd.exact_instrument(closed).destructiveness > 0.01
    assert qnd.exact_instrument(closed.replace(basis="dressed")).destructiveness < 3e-5


def test_the_dressed_qubit_decays_at_the_purcell_rate():
    readout = qnd.Readout(delta=10, drive=0, kappa=0.05, gamma=0, gamma_phi=0, basis="dressed")
    rate = 0.05 * np.sin(np.arctan(2 / 10) / 2) ** 2
    expected = (1 - np.exp(-rate * 40)) / np.sqrt(2)
    assert qnd.exact_instrument(readout).destructiveness == pytest.approx(expected, rel=3e-3)


def test_a_warm_qubit_relaxes_to_its_thermal_population():
    readout = qnd.Readout(model="dispersive", gamma=0.02, thermal=0.25)
    excited = qnd.mean_response(readout).populations[0, -1, 1]
    assert excited == pytest.approx(0.25 / 1.5 * (1 - np.exp(-0.02 * 1.5 * 40)), abs=1e-7)


@pytest.mark.parametrize("anharmonicity", [-300, -2900, -3100, -1e7])
def test_a_very_anharmonic_transmon_is_the_jc_qubit(short, anharmonicity):
    qubit = qnd.exact_instrument(short.replace(duration=3))
    transmon = qnd.exact_instrument(
        short.replace(duration=3, model="transmon", anharmonicity=anharmonicity)
    )
    difference = np.abs(transmon.upsilon[:, :2, :2] - qubit.upsilon).max()
    assert difference < 2 / abs(anharmonicity) + 1e-6
    assert transmon.leakage < 2 / anharmonicity**2 + 1e-7


@cut_by_hand
def test_a_far_level_is_eliminated_without_a_jump(short):
    def shift(anharmonicity):
        readout = short.replace(duration=3, fock=7)
        transmon = readout.replace(model="transmon", anharmonicity=anharmonicity, levels=3)
        change = qnd.exact_instrument(transmon).upsilon[:, :2, :2]
        return anharmonicity * (change - qnd.exact_instrument(readout).upsilon)

    propagated, eliminated = shift(-2990), shift(-3010)
    assert np.abs(propagated - eliminated).max() < 0.03 * np.abs(propagated).max()


def test_transmon_levels_converge(short):
    readout = short.replace(model="transmon", delta=2.5, duration=6)
    converged = qnd.exact_instrument(readout)
    levels = converged.levels
    larger = qnd.exact_instrument(readout.replace(levels=levels + 2, fock=converged.fock + 2))
    difference = np.abs(converged.upsilon - larger.upsilon[:, :levels, :levels])
    assert difference.max() < 1e-4
    assert max(difference[:, :3, :3].max(), np.einsum("niikl->nikl", difference).max()) < 3e-6
    assert converged.leakage > 0.01
    with pytest.warns(qnd.CutoffWarning, match="levels=3"):
        qnd.exact_instrument(readout.replace(levels=3))


@pytest.mark.parametrize("changes", [{"phase": 0.4, "ramp": 2}, {"model": "dispersive"}])
def test_the_heisenberg_picture_gives_the_same_povm(short, changes):
    readout = short.replace(kick=2, kick_time=3, threshold=0.7, reset_time=1, **changes)
    povm = qnd.exact_instrument(readout).povm
    np.testing.assert_allclose(_povm_on_all_levels(model_of(readout)), povm, atol=2e-6)


@pytest.mark.parametrize("delta", [3, 4.5, 6])
def test_rounding_does_not_name_dressed_states_that_are_tied(delta):
    """Where Δ is a multiple of α, several namings resemble the bare states equally well."""

    def weights(fock):
        basis = Staircase((fock,) * 12)
        ladder = delta * basis.level - 0.75 * basis.level * (basis.level - 1)
        exchange = basis.a.T @ basis.b
        states = basis.dressed_states(np.diag(ladder) + exchange + exchange.T, 0)
        low = basis.level + basis.photons < 11
        return states[np.ix_(low, low)] ** 2

    for fock in range(13, 18):
        np.testing.assert_allclose(weights(fock), weights(12), atol=1e-8)
