import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from qnd_lib import Counts, InputError, Instrument, Protocol, reconstruct, sample_counts
from qnd_lib.tomography.circuits import GATES, PREPARATIONS

PAPER = Protocol.paper()
X, Y = GATES["x"], np.array([[0, -1j], [1j, 0]])
PULSES = {"x": (X, 180), "x90": (X, 90), "y90": (Y, 90), "xm90": (X, -90), "ym90": (Y, -90)}


def laboratory(truth, shots, excitation=0.02, degrees=2.0, calibrate=False):
    """Return counts, labelled as ideal, of a warm qubit whose pulses all turn too far."""
    pulses = {"id": np.eye(2)} | {
        name: expm(-0.5j * np.radians(angle + np.sign(angle) * degrees) * axis)
        for name, (axis, angle) in PULSES.items()
    }

    def after(word):
        rho = np.diag([1 - excitation, excitation])
        for name in word:
            rho = pulses[name] @ rho @ pulses[name].conj().T
        return rho

    actual = PAPER.replace(
        {name: after(word) for name, word in PREPARATIONS.items()},
        {name: pulses[name] for name in PAPER.gate_names},
    )
    rng = np.random.default_rng(1)
    words = [w for n in range(3 * calibrate) for w in itertools.product(PULSES, repeat=n)]
    calibration = {w: rng.multinomial(shots, truth.probabilities(after(w))) for w in words}
    return Counts(sample_counts(truth, shots, 1, actual).array, calibration=calibration)


def fit_spam(counts, bootstrap=100):
    return reconstruct(counts, "joint", bootstrap, seed=1, spam="fit")


def covers(fit, truth):
    return [low <= getattr(truth, name) <= high for name, (low, high) in fit.interval.items()]


def test_warm_start_and_over_rotation_are_told_from_readout_errors(classical):
    truth = classical(0.02, decay=0.03)
    counts = laboratory(truth, 20_000)
    plain, fit = reconstruct(counts, bootstrap=100, seed=1), fit_spam(counts)
    assert plain.poor
    assert not covers(plain, truth)[0]
    assert not fit.poor
    assert all(covers(fit, truth))
    assert np.ptp(fit.interval["fidelity"]) < 0.02


def test_calibration_circuits_pin_the_pulses_and_sharpen_d(classical):
    truth = classical(0.02, decay=0.01)
    without, fit = (fit_spam(laboratory(truth, 100_000, calibrate=c)) for c in (False, True))
    assert all(covers(fit, truth))
    assert not fit.poor
    angles = {name: np.degrees(value) for name, value in fit.spam_parameters.items()}
    assert (angles["x90_error_x"], angles["ym90_error_y"]) == pytest.approx((2, -2), abs=0.3)
    assert fit.std["destructiveness"] < without.std["destructiveness"] / 2
    assert "Without calibration" in without.summary()


def test_the_gauge_range_does_not_shrink_with_shots():
    # This detector errs and flips the qubit so often that positivity leaves ample room.
    wrong, flip, excitation = 0.1, 0.1, 0.03
    mix = np.array([[0.9, 0.1], [0.1, 0.9]])
    identity = np.eye(2)
    scrambled = np.einsum("n,ij,kl->nijkl", [0.5, 0.5], identity / 2, identity)
    upsilon = np.einsum("nk,ik,ij,kl->nijkl", mix, mix, identity, identity)
    truth = Instrument((1 - flip) * upsilon + flip * scrambled)
    fit = fit_spam(laboratory(truth, 10**7, excitation, degrees=0), bootstrap=20)
    low, high = fit.gauge_range["initial_excitation"]
    assert low < 1e-3
    assert high > 2 * excitation
    # Only the product of the states' and the readout's contrasts is measured.
    contrast = (1 - 2 * excitation) * (1 - 2 * wrong) * (1 - flip)
    ends = [(1 + contrast / (1 - 2 * p)) / 2 for p in (low, high)]
    assert fit.gauge_range["fidelity"] == pytest.approx(ends, abs=0.01)
    assert fit.interval["fidelity"][0] <= fit.gauge_range["fidelity"][0] < truth.fidelity
    assert fit.std["fidelity"] > np.ptp(ends) / 4


def test_leakage_left_by_the_previous_circuit_is_found(classical):
    truth = classical(0.01, decay=0.03)
    table = PAPER.probabilities(truth)
    previous = np.roll(table[..., 1].sum(axis=2), 1)[..., None, None]
    leaked = 0.01 + 0.02 * previous
    table = (1 - leaked) * table + leaked * np.array([[0, 0], [0, 1]])
    fit = fit_spam(Counts(np.round(1e6 * table)), bootstrap=0)
    found = [fit.spam_parameters[name] for name in ("initial_leakage", "leakage_memory")]
    assert found == pytest.approx([0.02, 0.02], abs=0.002)
    assert fit.estimate["fidelity"] == pytest.approx(0.99, abs=0.002)


def test_noise_free_frequencies_converge(noise_free, detector):
    for truth in (Instrument.ideal(), detector()):
        fit = fit_spam(noise_free(truth, shots=1e9), bootstrap=0)
        low, high = fit.gauge_range["fidelity"]
        assert not fit.poor
        assert low - 1e-4 < truth.fidelity < high + 1e-4


@pytest.mark.parametrize("shots", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("seed", [3, 4])
def test_perfect_preparation_is_the_estimate_and_lies_in_the_range(
    noise_free, detector, seed, shots
):
    # Of full rank, so that both the excitation and the leakage can be traded against it.
    truth = detector(seed=seed)
    fit = fit_spam(noise_free(truth, shots=shots), bootstrap=0)
    assert not fit.poor
    for name, estimate in fit.estimate.items():
        low, high = fit.gauge_range[name]
        assert low < getattr(truth, name) < high
        assert estimate == pytest.approx(getattr(truth, name), abs=1e-4)
    assert np.ptp(fit.gauge_range["fidelity"]) > 0.005


def test_with_no_error_seen_the_range_ends_where_the_likelihood_does(noise_free):
    # None of the 60,000 first readouts of g and e is wrong, which has the likelihood (1 − p)^60000.
    ranges = fit_spam(noise_free(Instrument.ideal(), shots=1e4), bootstrap=0).gauge_range
    assert ranges["initial_excitation"] == pytest.approx((0, 3.84 / 2 / 60_000), rel=0.05, abs=1e-9)
    # F is lost most cheaply by a tilt θ of the axis, which pulse errors hide but for g's 30,000
    # shots. It gives 1 − F = θ²/4 and D = θ/2.
    low, high = ranges["fidelity"]
    assert high == pytest.approx(1)
    assert 3.84 / 2 / 60_000 < 1 - low < 3.84 / 2 / 30_000
    assert ranges["destructiveness"][1] == pytest.approx(np.sqrt(1 - low), rel=0.05)


def test_the_hardware_counts_are_fitted_to_their_noise(hardware):
    fit = fit_spam(hardware("one_qubit.csv", 1))
    assert fit.deviance < 30
    assert fit.p_value > 0.1
    assert fit.spam_parameters["initial_leakage"] > 0.01


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        (Protocol.qudit(3), "needs one qubit"),
        (Protocol(list(PAPER.states), PAPER.gate_names), "standard states and gates"),
        (PAPER.replace({"g": np.diag([0.9, 0.1])}), "would discard the calibrated"),
    ],
)
def test_other_protocols_are_refused(protocol, message):
    with pytest.raises(InputError, match=message):
        fit_spam(sample_counts(Instrument.ideal(protocol.dimension), 10, 1, protocol))
