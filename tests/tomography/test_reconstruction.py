import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from qnd_lib import Counts, Fit, InputError, Instrument, Protocol, reconstruct, sample_counts
from qnd_lib.tomography.circuits import GATES, STATES

PAPER = Protocol.paper()
PAIR = Protocol.product(PAPER, PAPER)
PARITY = [0, 1, 1, 0]
both_methods = pytest.mark.parametrize("method", ["two-step", "joint"])


def assert_physical(instrument):
    assert np.linalg.eigvalsh(instrument.choi).min() > -1e-9
    assert instrument.povm.sum(axis=0) == pytest.approx(np.eye(instrument.dimension), abs=1e-9)


def assert_recovered(counts, truth, method="two-step"):
    fit = reconstruct(counts, method, bootstrap=0)
    assert (
        np.abs(
            fit.instrument.upsilon[:, : truth.dimension, : truth.dimension] - truth.upsilon
        ).max()
        < 2e-5
    )
    for name in ("fidelity", "qndness", "destructiveness"):
        assert fit.estimate[name] == pytest.approx(getattr(truth, name), abs=2e-5)
    assert not fit.poor
    return fit


@both_methods
def test_noise_free_frequencies_give_the_truth(method, noise_free, detector, classical):
    singular_povm = classical(0, decay=0.1)
    for truth in (detector(), detector(outcomes=3), Instrument.ideal(), singular_povm):
        assert_recovered(noise_free(truth), truth, method)
    assert_recovered(noise_free(detector(3), Protocol.qudit(3)), detector(3), method)


def test_a_parity_check(noise_free, detector):
    truth = detector(4, observable=PARITY)
    fit = assert_recovered(noise_free(truth, Protocol.parity()), truth)
    assert "[0, 1, 1, 0]" in fit.notes[0]
    # Local gates leave some of the back-action unseen.
    local = reconstruct(noise_free(truth, PAIR), bootstrap=0, observable=PARITY)
    assert local.estimate["qndness"] == pytest.approx(truth.qndness, abs=1e-4)
    assert local.bounds["destructiveness"][0] <= truth.destructiveness
    assert "destructiveness" not in local.estimate


def test_crosstalk_is_the_distance_from_the_product(noise_free, detector):
    left, right = detector(seed=1), detector(seed=2)
    fit = assert_recovered(noise_free(left.tensor(right), PAIR), left.tensor(right))
    assert fit.estimate["crosstalk"] < 1e-5
    assert fit.marginals[1].upsilon == pytest.approx(right.upsilon, abs=1e-5)

    # Both reports flip together with probability p: each of the 16 elements of Υ is off by p(1−p).
    p, ideal = 0.1, Instrument.ideal(4).upsilon
    together = Instrument((1 - p) * ideal + p * ideal[::-1])
    fit = reconstruct(sample_counts(together, 2000, 1, PAIR), bootstrap=10, seed=1)
    assert fit.estimate["crosstalk"] == pytest.approx(2 * p * (1 - p), abs=0.005)
    assert fit.interval["crosstalk"][0] > 0.15


@both_methods
def test_unequal_shots_and_missing_settings(method, noise_free, detector):
    array = noise_free(detector(), shots=1e8).array * np.arange(1, 19).reshape(6, 3, 1, 1)
    array[3] = array[5, 1] = 0
    assert assert_recovered(Counts(array), detector(), method).dof == 14 * 3 - 28


@both_methods
def test_calibrated_states_and_noisy_gates(method, noise_free, detector):
    damping = [np.diag([1, 0.96]), np.array([[0, 0.28], [0, 0]])]
    mixed = zip(PAPER.state_names, 0.9 * PAPER.states + 0.05 * np.eye(2), strict=True)
    actual = PAPER.replace(dict(mixed), {"x90": [k @ GATES["x90"] for k in damping]})
    counts = noise_free(detector(), actual)
    assert_recovered(counts, detector(), method)
    assert reconstruct(Counts(counts.array), method, bootstrap=0).poor


def test_a_complete_povm_needs_no_gates(noise_free):
    truth = Instrument.random(2, 6, seed=2)
    assert_recovered(noise_free(truth, Protocol(list(STATES), ["id"])), truth)


def test_no_general_optimiser_beats_the_joint_fit(classical):
    counts = sample_counts(classical(0.02, 0.05), 300, seed=1)
    seen = counts.array > 0

    def deviance(x):
        left, _, right = np.linalg.svd((x[:32] + 1j * x[32:]).reshape(16, 2), full_matrices=False)
        kraus = (left @ right).reshape(2, 4, 2, 2)
        p = PAPER.probabilities(Instrument.from_kraus(list(kraus)))
        return 2 * counts.array[seen] @ np.log(counts.frequencies[seen] / p[seen])

    start = np.random.default_rng(0).normal(size=64) / 10
    start[[0, 19]] = 1
    peer = minimize(deviance, start, method="L-BFGS-B", options={"ftol": 1e-7}).fun
    joint, two_step = (reconstruct(counts, m, bootstrap=0) for m in ("joint", "two-step"))
    assert peer - 0.05 < joint.deviance < peer + 1e-4
    assert joint.deviance < two_step.deviance
    assert max(joint.gap, two_step.gap) < 1e-4


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.integers(0, 999), st.integers(2, 3), st.integers(0, 8), st.sampled_from([0.1, 0.6, 1]))
@both_methods
def test_any_counts_give_a_physical_instrument(method, seed, outcomes, digits, filled):
    rng, shape = np.random.default_rng(seed), (6, 3, outcomes, outcomes)
    array = (10 ** rng.uniform(0, digits, shape) * (rng.random(shape) < filled)).astype(int)
    array[:, :, 0, 0] += 1
    fit = reconstruct(Counts(array), method, bootstrap=2, seed=1)
    assert_physical(fit.instrument)
    json.dumps(fit.to_dict(), allow_nan=False)
    assert all(low <= fit.estimate[name] <= high for name, (low, high) in fit.interval.items())


def test_an_outcome_that_is_never_seen_changes_nothing(detector):
    counts = sample_counts(detector(), 1000, seed=1)
    padded = Counts(np.pad(counts.array, ((0, 0), (0, 0), (0, 1), (0, 1))))
    two, three = (reconstruct(c, bootstrap=0) for c in (counts, padded))
    assert three.estimate == pytest.approx(two.estimate, abs=1e-6)


@pytest.mark.parametrize("povm", [[np.eye(2) / 2] * 2, [np.eye(2), np.zeros((2, 2))]])
def test_a_readout_that_tells_nothing_leaves_the_back_action_open(povm):
    blind = Instrument.from_kraus([np.sqrt(effect) for effect in povm])
    fit = reconstruct(sample_counts(blind, 1000, seed=1), bootstrap=20, seed=1)
    assert "not determined" in fit.summary()
    assert fit.interval["destructiveness"] == (0, 1)
    assert fit.interval["qndness"] == pytest.approx((0, 0.5), abs=0.02)


def test_a_poor_fit_names_the_setting_and_what_to_try(detector):
    array = sample_counts(detector(), 5000, seed=1).array.copy()
    assert not reconstruct(Counts(array), bootstrap=100, seed=1).poor
    array[2, 1] += [[400, 0], [-400, 0]]
    fit = reconstruct(Counts(array), bootstrap=100, seed=1)
    assert fit.poor
    assert fit.p_value == 1 / 101
    assert fit.worst_settings(1)[0][:2] == ("plus", "y90")
    assert fit.residuals[2, 1, 0, 0] > 3
    assert (fit.residuals**2).sum() == pytest.approx(fit.deviance)
    for words in ("fits these data poorly", "plus then y90", "drift", "method='auto'"):
        assert words in fit.summary()
    assert "shuffle" not in fit.summary()  # The model of the memory needs a fixed order.


def test_sparse_counts_are_not_mistaken_for_a_poor_fit():
    # Some 10,000 cells of two counts each: the deviance is far above χ², with nothing wrong.
    counts = sample_counts(
        Instrument.random(2, 16, seed=1), 500, 1, Protocol(list(STATES), list(GATES))
    )
    fit = reconstruct(counts, bootstrap=0)
    assert fit.deviance > counts.array.size + 4 * np.sqrt(2 * counts.array.size)
    assert not fit.poor


def test_swapped_labels_are_pointed_out(detector):
    array = sample_counts(detector(), 1000, seed=1).array
    assert "swapped" in reconstruct(Counts(array[:, :, ::-1, ::-1]), bootstrap=0).summary()
    assert "swapped" not in reconstruct(Counts(array), bootstrap=0).summary()


@pytest.mark.parametrize("options", [{"bootstrap": 0}, {"method": "joint", "spam": "fit"}])
def test_a_fit_survives_json(options, detector):
    counts = sample_counts(detector(outcomes=3), 1000, seed=1)
    fit = reconstruct(counts, **{"bootstrap": 5} | options)
    again = Fit.from_dict(json.loads(json.dumps(fit.to_dict(), allow_nan=False)))
    assert again.to_dict() == fit.to_dict()
    assert (again.summary(), again.interval) == (fit.summary(), fit.interval)
    if not fit.bootstrap:
        assert (fit.std, fit.interval, fit.p_value, fit.upsilon_std) == ({}, {}, None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "jiont"}, "did you mean 'joint'"),
        ({"spam": "fit"}, "needs method='joint'"),
        ({"bootstrap": -1}, "bootstrap must be at least 0"),
        ({"bootstrap": 1}, "0 or at least 2"),
        ({"bootstrap": 10**9}, "bootstrap must be at most"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"observable": [1, 1]}, "distinct eigenvalues"),
        ({"counts": "lab.csv"}, "counts must be Counts"),
        (
            {"counts": Counts(np.ones((36, 9, 16, 16)), PAIR), "method": "joint"},
            "cannot hold 4,080 parameters",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        reconstruct(**{"counts": Counts(np.ones((6, 3, 2, 2)))} | options)


def test_hardware_fits_match_convex_programs_solved_elsewhere(hardware):
    counts = hardware("one_qubit.csv", 1)
    fit = reconstruct(counts, bootstrap=100, seed=1)
    assert list(fit.estimate.values()) == pytest.approx([0.96402, 0.94347, 0.05215], abs=2e-5)
    assert fit.deviance == pytest.approx(688, abs=0.5)
    assert fit.poor
    assert reconstruct(counts, "joint", bootstrap=0).deviance < 491
    pair = reconstruct(hardware("pair_1_3.csv", 2), bootstrap=0)
    assert list(pair.estimate.values())[:3] == pytest.approx([0.95019, 0.95007, 0.04166], abs=5e-5)
