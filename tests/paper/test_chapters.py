"""Each study against something independent, away from the defaults that the notebooks run."""

import numpy as np
import pytest
import qutip
import xarray as xr

import qnd_lib as qnd
from qnd_lib.paper.studies import fig1, fig2, sm1a, sm1b, sm1c, sm2, sm3, sm5, sm6, sweeps

DISPERSIVE = qnd.Readout(model="dispersive", delta=-12, kappa=0.3, duration=15, gamma=0)


def test_closed_forms_of_the_abstract_detector():
    detector = fig1.FaultyDetector(misassignment=0.2, decay=0.3, rotation=-1.1)
    for name, value in detector.closed_forms.items():
        assert getattr(detector.instrument, name) == pytest.approx(value)


def test_a_flipped_qubit_gives_the_opposite_second_outcome():
    readout = qnd.Readout(model="dispersive", delta=10, drive=0.3, gamma=0)
    shot = fig2.trajectory(readout, "e", "x", seed=2)
    before, after = fig2.around_gate(shot)
    assert (float(before["sigma_z"]), float(after["sigma_z"])) == pytest.approx((1, -1))
    assert shot["outcome"].values.tolist() == [1, 0]
    assert fig2.chances(readout, "e", "x")[1, 0] > 0.999


def test_three_ways_to_the_destructiveness_of_decay():
    damped = sm1c.detector(0.1, decay=0.3)
    for method in (sm1a.by_search, sm1a.by_recipe, sm1a.by_qubit_formula):
        assert method(damped) == pytest.approx(0.3 / np.sqrt(2))


def test_the_bias_of_d_shrinks_with_the_shots():
    grid = sweeps.grid(DISPERSIVE, gamma=[0.0], delta=[10.0])
    few, many = (float(sm1b.expected_estimate(grid, n, 100, 1).mean()) for n in (200, 20_000))
    assert 0 < many < few / 3


def test_the_batch_of_fits_has_the_bias_of_single_ones():
    exact = qnd.sweep(DISPERSIVE, {"gamma": [1e-4], "delta": [10.0]})
    truth = qnd.Instrument(exact["upsilon"].values[0, 0])
    fits = [qnd.reconstruct(qnd.sample_counts(truth, 300, n), bootstrap=0) for n in range(80)]
    single = [fit.estimate["destructiveness"] for fit in fits]
    batch = sm1b.repeated_studies(exact, 300, 400, seed=1)
    error = np.std(single) * np.sqrt(1 / 80 + 1 / 400)
    assert abs(batch.mean() - np.mean(single)) < 4 * error < batch.mean() - truth.destructiveness


def test_errors_of_the_line_match_binomial_scatter():
    gammas = np.array([1e-3, 5e-3, 1e-2])
    decays = np.random.default_rng(1).binomial(1000, 1 - np.exp(-50 * gammas), size=(4000, 3))
    values = xr.DataArray(decays / 1000 / np.sqrt(2), {"gamma": gammas}, ("repeat", "gamma"))
    scatter = sm1b.line(values).std(axis=1)
    np.testing.assert_allclose(sm1b.line_errors(gammas, 50, 1000), scatter, rtol=0.05)


def test_repeated_readouts_of_a_decaying_qubit():
    result = sm1c.repetition(sm1c.detector(0, decay=0.25), 0.6, repeats=2, shots=1, seed=1)
    # Two readouts give ⟨σz⟩ = −1, 0 and 1 with the chances 0.2, 0.2 and 0.6.
    np.testing.assert_allclose(result["bias"], [0, -0.2], atol=1e-12)
    np.testing.assert_allclose(
        result["error"] ** 2, [0.64, 0.2 * 1.6**2 + 0.2 * 0.6**2 + 0.6 * 0.4**2]
    )


def test_sampled_errors_of_repetition_match_the_exact_ones():
    result = sm1c.repetition(sm1c.detector(0.3, 0.02), -0.2, repeats=6, shots=500, seed=4)
    relative = 1 / np.sqrt(2 * result.attrs["experiments"])
    np.testing.assert_allclose(result["sampled"], result["error"], rtol=5 * relative)


def test_histograms_pass_their_own_law_and_fail_a_neighbours():
    histogram = sm2.histograms(DISPERSIVE, 20_000, seed=5)
    assert sm2.histograms_agree(histogram)
    assert not sm2.histograms_agree(histogram.assign(counts=histogram["counts"].roll(bin=1)))


def test_single_readouts_pass_their_own_instrument_and_fail_another():
    rates = sm2.direct(sweeps.grid(DISPERSIVE, delta=[-12.0]), 20_000, seed=6)
    right, wrong = sweeps.instruments(DISPERSIVE, DISPERSIVE.replace(efficiency=0.7))
    assert sm2.direct_agrees(rates, right.upsilon)
    assert not sm2.direct_agrees(rates, wrong.upsilon)


def test_closed_form_of_the_choi_matrices_with_loss_dephasing_and_negative_detuning():
    upsilon = sm3.choi_matrices(
        DISPERSIVE.replace(efficiency=0.4, gamma_phi=0.02), [-12, 5]
    ).upsilon
    exact, closed = (upsilon.sel(approach=name) for name in ("exact", "closed form"))
    np.testing.assert_allclose(exact, closed, atol=1e-5)
    assert abs(exact[0, 0, 0, 1, 0, 1]) > 0.05


def test_weights_follow_the_coherent_states():
    weights = sm5.weighting(DISPERSIVE)
    edges = weights["edge"].values
    contrast = np.abs(sm3.cavity(DISPERSIVE).fields((edges[1:] + edges[:-1]) / 2)[0].real)
    expected = contrast / np.sqrt(np.mean(contrast**2))
    np.testing.assert_allclose(weights["weights"], expected, atol=1e-3)
    assert weights.attrs["threshold"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("delta", [6.4, -5.0])
def test_dispersive_shift_against_the_full_transmon_hamiltonian(delta):
    b, a = qutip.destroy(5) & qutip.qeye(4), qutip.qeye(5) & qutip.destroy(4)
    number = b.dag() * b
    hamiltonian = delta * number - 0.75 * number * (number - 1) + b.dag() * a + a.dag() * b
    energies, vectors = np.linalg.eigh(hamiltonian.full())
    dressed = energies[np.abs(vectors).argmax(axis=1)].reshape(5, 4)
    pulls = dressed[:2, 1] - dressed[:2, 0]
    assert sm6.spectrum(delta, -1.5) == pytest.approx(
        {"shift": np.diff(pulls)[0] / 2, "pull": pulls.mean(), "lamb": dressed[1, 0] - delta}
    )


def test_the_found_effort_restores_the_signal():
    readout = qnd.Readout()
    stronger, longer = sm6.effort(readout, 0.02)
    weak = readout.replace(delta=50)
    for restored in (weak.replace(drive=0.173 * stronger), weak.replace(duration=40 * longer)):
        assert sm3.cavity(restored).snr == pytest.approx(sm3.cavity(readout).snr)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: sm6.shifts(0), "anharmonicity"),
    ],
)
def test_refusals(call, word):
    with pytest.raises(qnd.InputError, match=word):
        call()
